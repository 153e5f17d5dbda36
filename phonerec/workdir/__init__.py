"""Reading and writing what the steps leave in data/ and exp/."""
