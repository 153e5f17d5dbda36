"""Phones, attributes, lexicon and n-grams."""
