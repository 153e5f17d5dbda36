"""A job's arguments as JSON and back, by the types in its function's signature. Nothing is pickled."""

import dataclasses
import typing
from pathlib import Path
from typing import Any


def to_plain(value: Any) -> Any:
    """`value` in JSON's types: a path becomes an absolute name, and a dataclass the list of its fields."""
    if isinstance(value, Path):
        return str(value.absolute())
    if dataclasses.is_dataclass(value):
        return [to_plain(getattr(value, field.name)) for field in dataclasses.fields(value)]
    return [to_plain(item) for item in value] if isinstance(value, list | tuple) else value


def from_plain(kind: Any, value: Any) -> Any:
    """The inverse of `to_plain`, for a value whose type annotation is `kind`."""
    if container := typing.get_origin(kind):
        return container(from_plain(typing.get_args(kind)[0], item) for item in value)
    if isinstance(value, list):  # a dataclass or a named tuple
        return kind(*map(from_plain, typing.get_type_hints(kind).values(), value))
    return kind(value)
