"""Finds every declared operation."""

import functools
import importlib
import json
import pkgutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..described import inputs_of
from .operation import Family, Operation
from .parameters import plain

_PACKAGE = __name__.partition(".")[0]


@functools.cache
def catalogue() -> dict[str, Operation]:
    """The operations by name, family by family."""
    found = {}
    for part in ("noise", "filters", "analysis"):
        package = importlib.import_module(f"{_PACKAGE}.{part}")
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            for value in vars(importlib.import_module(module.name)).values():
                if isinstance(declared := getattr(value, "_operation", None), Operation):
                    found[declared.name] = declared
    order = list(Family)
    return dict(sorted(found.items(), key=lambda item: (order.index(item[1].family), not item[1].leads, item[0])))


@functools.cache
def _modules() -> dict[str, str]:
    """Where each operation is declared, so that one can be used without importing all. The file is generated."""
    return json.loads(Path(__file__).with_name("modules.json").read_text(encoding="utf-8"))


def named(name: str) -> Operation | None:
    with suppress(KeyError, AttributeError, ModuleNotFoundError):  # it is new or has moved since the file was made
        return getattr(importlib.import_module(_modules()[name], _PACKAGE), name)._operation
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


def operations() -> dict[str, Callable[..., Any]]:
    """Every operation's function, by name.

    Returns
    -------
    dict
        The public function of each operation by its name, family by family.

    Examples
    --------
    >>> functions = nd.operations()
    >>> print(functions["median"] is nd.median)
    True
    >>> print([name for name in functions if name.endswith("frost")])
    ['enhanced_frost', 'frost']
    """
    return {name: operation.function for name, operation in catalogue().items()}


def calibrate(operation: str | Callable[..., Any], image: Any, **arguments: Any) -> dict[str, Any]:
    """The arguments that an operation would use on an image, with estimates in place of `None`.

    ``operation(image, **calibrate(operation, image))`` equals ``operation(image)``. Where channels are
    calibrated separately and differ, the value is a tuple with an entry for each.

    Parameters
    ----------
    operation : function or str
        An operation that makes an image, such as `lee`, or its name.
    image : array
        A NumPy, dask or Zarr array, or a `Raster`. Only a sample of it is read.
    **arguments
        As for the operation.

    Returns
    -------
    dict
        The arguments by name, with the operation's estimates filled in, ready to pass to it.

    Examples
    --------
    >>> speckled = nd.add_speckle_noise(np.ones((128, 128), np.float32), looks=4, seed=0)
    >>> arguments = nd.calibrate("lee", speckled, size=5)
    >>> print(arguments["size"], round(arguments["looks"]))
    5 4
    """
    found = find_image_maker(operation)
    if missing := [name for name in list(found.inputs)[1:] if name not in arguments]:
        raise TypeError(f"{found.name} needs a further image, as {missing[0]}=")
    inputs = inputs_of(found, [image, *map(arguments.pop, list(found.inputs)[1:])], arguments)
    return plain(found.run(inputs.arrays, inputs.arguments, inputs.alpha).parameters)
