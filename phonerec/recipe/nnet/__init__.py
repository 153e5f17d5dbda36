"""Neural acoustic models: training ours, and importing another network's output."""
