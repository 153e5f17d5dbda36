"""Stages 0 to 2: from a corpus to data folders, lang folders and features."""
