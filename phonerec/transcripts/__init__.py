"""From a transcript as people write it to what may be spoken, when and by whom."""
