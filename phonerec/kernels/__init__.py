"""Compiled loops: arrays in, arrays out. Callers check shapes, since a kernel does not.

Scores are natural logarithms unless a kernel says otherwise. "a to b" leaves out b, as a Python range does.
Results mostly go into arrays that the caller has allocated.
"""
