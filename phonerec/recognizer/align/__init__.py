"""Forced alignment: from a caller's transcript to times, goodness, ratings and remarks."""
