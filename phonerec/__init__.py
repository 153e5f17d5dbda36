"""Knowledge-based continuous phone recognition.

The subpackages are internal. docs/architecture.md lists what is public and stays stable.
"""
