"""Error rates, their uncertainty, and weights tuned against them."""
