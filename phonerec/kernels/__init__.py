"""Compiled loops: arrays in, arrays out. Callers check shapes, since a kernel does not."""
