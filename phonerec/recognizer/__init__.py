"""A trained model as users hold it: its one file, and recognition, alignment and detection with it."""
