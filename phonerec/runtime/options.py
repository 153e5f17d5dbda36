"""Options dataclasses to and from `--name=value` lines and flags."""

import dataclasses
import difflib
import math
import operator
import re
import typing
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from phonerec.base.errors import InputError, at
from phonerec.io.atomic import write_lines
from phonerec.io.text import read_lines, without_comment

T = TypeVar("T")

_BOUNDS = {
    "least": (operator.ge, "at least"),
    "above": (operator.gt, "above"),
    "most": (operator.le, "at most"),
    "below": (operator.lt, "below"),
}
_EXPECTED = {bool: "true or false", int: "a whole number", float: "a number such as 0.5"}


class Flag(NamedTuple):
    """One option: its name without the dashes, its type, its value, and its help and bounds."""

    name: str
    kind: Any
    value: Any
    metadata: Mapping[str, Any]


class Setting(NamedTuple):
    """A `--name=text` that a user has written, not yet parsed."""

    name: str
    text: str
    origin: str  # a file and line, or the command line


def _named_fields(options: Any, prefix: str) -> Iterator[tuple[dataclasses.Field[Any], str]]:
    """Each field with its flag's name, or for a group, with its flags' prefix."""
    for field in dataclasses.fields(options):
        if "prefix" in field.metadata:
            group_prefix = field.metadata["prefix"]
            yield field, f"{prefix}{group_prefix}-" if group_prefix else prefix
        else:
            yield field, prefix + field.name.replace("_", "-")


def flags(options: Any, prefix: str = "") -> Iterator[Flag]:
    """Every option of a dataclass and of the groups in it, in the order of the fields."""
    for field, name in _named_fields(options, prefix):
        if "prefix" in field.metadata:
            yield from flags(getattr(options, field.name), name)
        else:
            yield Flag(name, field.type, getattr(options, field.name), field.metadata)


def show(value: Any) -> str:
    """A value as it is written in a conf file."""
    if isinstance(value, tuple):
        return ",".join(map(show, value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value).lower() if isinstance(value, bool) else str(value)


def _parse(kind: Any, text: str, limits: Mapping[str, Any]) -> Any:
    """`text` as a value of type `kind`. A ValueError says what was expected instead."""
    if typing.get_origin(kind) is tuple:
        return tuple(_parse(typing.get_args(kind)[0], item.strip(), limits) for item in text.split(","))
    try:
        value = {"true": True, "false": False}[text.lower()] if kind is bool else kind(text)
    except (KeyError, ValueError):
        raise ValueError(_EXPECTED[kind]) from None
    if kind is float and not math.isfinite(value) and value != limits["most"]:
        raise ValueError(_EXPECTED[float])
    if limits["choices"] and value not in limits["choices"]:
        raise ValueError("one of " + ", ".join(limits["choices"]))
    for bound, (holds, words) in _BOUNDS.items():
        if limits[bound] is not None and not holds(value, limits[bound]):
            raise ValueError(f"{words} {limits[bound]}")
    return value


def _replaced(options: Any, values: Mapping[str, Any], prefix: str = "") -> Any:
    """A copy of `options` with `values`, which are keyed by flag name."""
    changes = {}
    for field, name in _named_fields(options, prefix):
        if "prefix" in field.metadata:
            changes[field.name] = _replaced(getattr(options, field.name), values, name)
        elif name in values:
            changes[field.name] = values[name]
    return dataclasses.replace(options, **changes)


def unknown_option(name: str, known: Iterable[str], origin: str) -> InputError:
    """The error for a misspelt option, with the nearest known name."""
    nearest = difflib.get_close_matches(name, list(known), 1, 0.4)
    advice = f"Did you mean --{nearest[0]}?" if nearest else "See the step's --help."
    return InputError(f"{origin}: there is no option --{name}. {advice}")


def apply(options: T, settings: Iterable[Setting]) -> T:
    """A copy of `options` with the settings parsed and checked. Later ones override earlier ones."""
    known = {flag.name: flag for flag in flags(options)}
    values = {}
    for name, text, origin in settings:
        if name not in known:
            raise unknown_option(name, known, origin)
        try:
            values[name] = _parse(known[name].kind, text, known[name].metadata)
        except ValueError as expected:
            raise InputError(f"{origin}: --{name} is '{text}'. It must be {expected}.") from None
    return _replaced(options, values)


def read_conf(path: Path) -> list[Setting]:
    """The `--name=value` lines of a Kaldi-style conf file. Values may be quoted, and _ stands for -."""
    settings = []
    for number, line in read_lines(path):
        line = without_comment(line)
        if not line:
            continue
        match = re.fullmatch(r"--([\w-]+)\s*=\s*(['\"]?)(.*)\2", line)
        if not match:
            raise at(path, number, f"cannot read '{line}'. Write one --name=value a line.")
        name, _, text = match.groups()
        settings.append(Setting(name.replace("_", "-"), text, f"{path}:{number}"))
    return settings


def conf_lines(options: Any) -> list[str]:
    return [f"--{flag.name}={show(flag.value)}" for flag in flags(options)]


def write_conf(path: Path, options: Any) -> None:
    write_lines(path, conf_lines(options))


def describe(flag: Flag) -> str:
    """A flag's help text, followed by any choices."""
    choices = f" ({', '.join(flag.metadata['choices'])})" if flag.metadata["choices"] else ""
    return flag.metadata["help"] + choices
