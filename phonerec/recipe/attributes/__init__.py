"""Stage 5, the lattice-rescoring paper: attribute detectors and their merger."""


def __getattr__(name: str) -> object:
    """In the first release, a module had this package's name."""
    from phonerec.released_names import old_object

    return old_object(__name__, name)
