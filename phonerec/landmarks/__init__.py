"""Phonetic landmarks: where they come from, and how they constrain a search."""
