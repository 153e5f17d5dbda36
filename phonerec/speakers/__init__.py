"""Speaker landmarks: speech and music, speaker changes, clusters and breath groups."""
