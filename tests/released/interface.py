"""Prints as JSON how each `module:name` on the command line may be called."""

import dataclasses
import importlib
import inspect
import json
import sys

import phonerec


def parameters(function):
    """Rows of (name, kind, whether it may be left out)."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # a constant, or a class that is built on one of Python's
        return []
    return [(each.name, each.kind.name, each.default is not each.empty) for each in found]


def interface(thing):
    """Its own parameters under the empty name, and those of each public member of a class."""
    found = {"": parameters(thing)}
    if inspect.isclass(thing):
        ours = [base for base in thing.__mro__ if base.__module__.startswith("phonerec")]
        names = {name for base in ours for name in vars(base)}
        names |= (
            {field.name for field in dataclasses.fields(thing)} if dataclasses.is_dataclass(thing) else set()
        )
        found |= {name: parameters(getattr(thing, name, None)) for name in names if not name.startswith("_")}
    return found


if __name__ == "__main__":
    interfaces = {}
    for word in sys.argv[1:]:
        module, name = word.split(":")
        interfaces[word] = interface(getattr(importlib.import_module(module), name))
    json.dump({"package": phonerec.__file__, "interfaces": interfaces}, sys.stdout)
