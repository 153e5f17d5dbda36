"""Knowledge-based continuous phone recognition.

`load` opens a trained model. The names here, and those of `phonerec.corpus`, are public and stay stable.
The other subpackages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from phonerec.base.errors import InputError

if TYPE_CHECKING:
    from phonerec.recognizer.model import Model, load
    from phonerec.recognizer.results import (
        Accuracy,
        Adaptation,
        AlignedPhone,
        AlignedWord,
        Alignment,
        Detection,
        Hypothesis,
        Mark,
        Mismatch,
        Recognition,
        Segment,
        Site,
        Stop,
        Transcription,
        Utterance,
    )

__all__ = [
    "Accuracy",
    "Adaptation",
    "AlignedPhone",
    "AlignedWord",
    "Alignment",
    "Detection",
    "Hypothesis",
    "InputError",
    "Mark",
    "Mismatch",
    "Model",
    "Recognition",
    "Segment",
    "Site",
    "Stop",
    "Transcription",
    "Utterance",
    "load",
]


def __getattr__(name: str) -> object:
    """On first use, since numba takes longer to import than `phonerec --help` may."""
    if name not in __all__:
        raise AttributeError(f"module 'phonerec' has no attribute '{name}'")
    return getattr(
        import_module(f"phonerec.recognizer.{'model' if name in ('Model', 'load') else 'results'}"), name
    )


def __dir__() -> list[str]:
    return __all__
