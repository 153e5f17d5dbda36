"""Phonetic landmarks: where they come from, and how they guide a search."""
