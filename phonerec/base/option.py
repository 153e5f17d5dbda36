"""A dataclass field that is also a flag and a line of a conf file."""

import dataclasses
from collections.abc import Sequence
from typing import TypeVar, cast

T = TypeVar("T")


def option(
    default: T,
    help: str,
    *,
    least: float | None = None,
    above: float | None = None,
    most: float | None = None,
    below: float | None = None,
    choices: Sequence[str] = (),
) -> T:
    """A field with its flag's help and bounds. `least` and `most` are inclusive; `above` and `below` not.

    The bounds and choices apply to each item of a tuple. Infinity is taken only if it is `most`.
    """
    limits = {"least": least, "above": above, "most": most, "below": below}
    return dataclasses.field(default=default, metadata={"help": help, "choices": choices, **limits})


def training_seed(help: str) -> int:
    """A seed that `run.sh --seed` sets too. A seed that selects test material is a plain option."""
    plain = cast(dataclasses.Field[int], option(0, help, least=0))
    return dataclasses.field(default=0, metadata=plain.metadata | {"is_training_seed": True})


def group(default: T, prefix: str = "") -> T:
    """Another dataclass of options, whose flags join these, behind `prefix` if there is one."""
    return dataclasses.field(default=default, metadata={"prefix": prefix})


@dataclasses.dataclass(frozen=True)
class NoOptions:
    """The options of a step that has none."""
