"""The methods of the enhanced-posteriors paper. Posteriors are frames x phones; column p - 1 is phone p."""
