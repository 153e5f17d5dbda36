"""Alignment, decoding, rescoring and scoring, with any trained system."""
