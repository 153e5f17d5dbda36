"""Stage 13: combining all knowledge sources, and packing the model."""
