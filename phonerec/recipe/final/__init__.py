"""Stages 13 and 16: combining all knowledge sources, and training the rater."""
