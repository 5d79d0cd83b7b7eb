"""The package's type stub: each operation's real parameters, and the kind of array that it gives back."""

import re
import textwrap
import typing
from collections.abc import Iterator

import napari_denoise
from napari_denoise.analysis.adjacency.geometry import Geometry
from napari_denoise.engine import Labels
from napari_denoise.engine.declaring.catalogue import catalogue
from napari_denoise.engine.declaring.operation import Operation
from napari_denoise.engine.declaring.parameters import Parameter
from napari_denoise.noise.specification import NoiseSpecification

_HEAD = """from collections.abc import Sequence
from typing import Any, Literal, Protocol, overload

from dask.array.core import Array as _DaskArray
from numpy.typing import ArrayLike, NDArray
"""
_PROTOCOLS = '''
__version__: str

class _Labelled(Protocol):
    """An xarray, which may hold either kind of array."""
    @property
    def dims(self) -> Any: ...

class _Chunked(Protocol):
    """A dask or Zarr array, or another that is read piece by piece."""
    @property
    def chunks(self) -> Any: ...
'''
_ARRAYS = {
    "NDArray[Any]": "NDArray[Any]",
    "_Labelled": "Any",
    "_Chunked | Raster": "_DaskArray",
    "ArrayLike": "NDArray[Any]",
}


def _annotation(parameter: Parameter) -> str:
    if parameter.choices:
        name = f"Literal{list(parameter.choices)}"
    elif parameter.type == tuple[float, ...]:
        name = "Sequence[float] | NDArray[Any] | str"
    elif parameter.type in (bool, int, float):
        name = parameter.type.__name__
    elif parameter.type is Geometry:
        name = "float | Sequence[float] | str"
    elif parameter.type == tuple[str, ...] or parameter.name == "channel_kinds":
        name = "Sequence[str] | str"
    elif parameter.type is NoiseSpecification:
        name = "str | NoiseModel | Sequence[str | NoiseModel]"
    else:
        return "Any"
    return name + f" | Sequence[{name}]" * parameter.per_channel + " | None" * parameter.optional


def _signatures(operation: Operation) -> Iterator[tuple[str, dict[str, str], str]]:
    """The type of the inputs, any parameters that differ from the declaration, and the type of the result."""
    if operation.result != "measure":
        yield from ((given, {}, result) for given, result in _ARRAYS.items())
        return
    kind, given = operation.returns, "ArrayLike | _Chunked | Raster"
    result = re.sub(r"[\w.]+\.", "", str(kind)) if typing.get_args(kind) else kind.__name__
    result = result.replace("ndarray", "NDArray[Any]")
    if operation.channels != "separate":
        yield given, {}, result
        return
    one_channel = {"channel_axis": "None = None"}
    if labels := [name for name, each in operation.optional_inputs.items() if each is Labels]:
        # Only labels turn one answer into a dictionary of them.
        yield given, one_channel | dict.fromkeys(labels, "None = None"), typing.get_args(kind)[0].__name__
    yield given, one_channel, result
    if operation.measures_regions:  # the channels are then the image's, and give one answer
        yield given, {"image": given}, result
    yield given, {"channel_axis": "int | None"}, f"{result} | tuple[{result}, ...]"


def stub() -> str:
    lines = [_HEAD, *(f"from .{module} import {name} as {name}" for name, module in napari_denoise._EXPORTS.items())]
    lines.append(_PROTOCOLS)
    for name, operation in catalogue().items():
        keywords = {p.name: f"{_annotation(p)} = {p.default!r}" for p in operation.by_name.values()}
        signatures = list(_signatures(operation))
        # An editor shows the first overload's docstring for those that have none.
        body = "\n" + textwrap.indent(f'r"""{operation.documentation}\n"""', "    ")
        for given, changed, result in signatures:
            arguments = [f"{each}: {given}" for each in operation.inputs]
            optional = f"{given} | None = None"
            arguments += [f"{each}: {changed.get(each, optional)}" for each in operation.optional_inputs]
            arguments += ["*", *(f"{key}: {changed.get(key, text)}" for key, text in keywords.items())]
            lines += ["@overload"] * (len(signatures) > 1)
            lines.append(f"def {name}({', '.join(arguments)}) -> {result}:{body}")
            body = " ..."
    return "\n".join(lines) + "\n"
