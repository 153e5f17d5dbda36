"""Pretrained encoders as front ends: running one, and getting it from its publisher."""
