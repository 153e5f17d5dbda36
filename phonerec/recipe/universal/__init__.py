"""Stage 17: one model for any language, trained on many."""
