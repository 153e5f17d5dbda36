"""Graphs, alignment, decoding, lattices and rescoring."""
