"""Figures as files. matplotlib is slow to import, so only steps that draw import these modules."""
