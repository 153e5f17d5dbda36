"""Pretrained encoders as front ends. Only this package knows their kinds, and `files` is the way in."""
