"""Stage 11, the landmarks paper: phonetic landmarks that constrain the search."""
