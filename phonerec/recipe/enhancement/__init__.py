"""Stages 9 and 10, the posteriors paper: enhanced posteriors, Tandem, keywords and unknown words."""
