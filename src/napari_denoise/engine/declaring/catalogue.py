"""Finds every declared operation."""

import functools
import importlib
import json
import pkgutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from .operation import Family, Operation

_PACKAGE = __name__.partition(".")[0]


@functools.cache
def catalogue() -> dict[str, Operation]:
    """The operations by name, family by family."""
    found = {}
    for part in ("noise", "filters", "analysis"):
        package = importlib.import_module(f"{_PACKAGE}.{part}")
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            for value in vars(importlib.import_module(module.name)).values():
                if isinstance(value, Operation):
                    found[value.name] = value
    order = list(Family)
    return dict(sorted(found.items(), key=lambda item: (order.index(item[1].family), not item[1].leads, item[0])))


@functools.cache
def _modules() -> dict[str, str]:
    """Where each operation is declared, so that one can be used without importing all. The file is generated."""
    return json.loads(Path(__file__).with_name("modules.json").read_text(encoding="utf-8"))


def named(name: str) -> Operation | None:
    with suppress(KeyError, AttributeError, ModuleNotFoundError):  # it is new or has moved since the file was made
        return getattr(importlib.import_module(_modules()[name], _PACKAGE), name)
    return catalogue().get(name)


def find(operation: str | Callable[..., Any]) -> Operation:
    """The operation with that name, or behind that public function."""
    found = named(operation) if isinstance(operation, str) else getattr(operation, "_operation", None)
    if found is None:
        raise ValueError(f"operation must be one of {', '.join(catalogue())}, not {operation!r}")
    return found


def find_image_maker(operation: str | Callable[..., Any]) -> Operation:
    found = find(operation)
    if found.result == "measure":
        raise ValueError(f"operation must be one that makes an image, not {found.name!r}")
    return found
