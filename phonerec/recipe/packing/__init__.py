"""Stages 13, 15 and 17: a recogniser as one file, tuned for single utterances of unknown speakers."""
