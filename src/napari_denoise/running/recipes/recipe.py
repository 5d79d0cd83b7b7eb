"""A recipe as checked data, and as a file. Later versions must read its format, in docs/reference/recipes.md."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from os import PathLike, fsdecode
from typing import Any

from ...io.errors import FileError
from ...io.formats.registry import CALIBRATION, PathName, local_path
from ...io.maps.area import AREA
from ...io.reading import checked_options
from ...io.storage.output import staged
from .steps import READ_POLYGONS, Instruction, action_of, wiring

_KEY, _FORMAT_VERSION = "napari_denoise_recipe", 2
_FIELDS = ("operation", "parameters", "name", "inputs", "files", "channels", "reading")
READING = (*CALIBRATION, *AREA, "stack")
"""What the first step may say of how the files are read."""
_MOST_BYTES = 2**26  # so that an image chosen by mistake is not read whole

Steps = Sequence[str | Callable[..., Any] | Mapping[str, Any]]


def checked(recipe: Steps | PathName) -> list[Instruction]:
    """Nothing in a recipe is ever evaluated or imported: an operation is looked up in the catalogue."""
    if isinstance(recipe, str | PathLike):
        recipe = read_recipe(recipe)
    if not isinstance(recipe, list | tuple) or not recipe:
        raise ValueError("a recipe needs a list of one or more steps")
    steps = []
    for number, step in enumerate(recipe, 1):
        try:
            steps.append(_instruction(step if isinstance(step, Mapping) else {"operation": step}))
            if steps[-1].reading and number > 1:
                raise ValueError('only the first step reads a file, so only it can have "reading"')
        except (TypeError, ValueError, OverflowError) as error:
            raise ValueError(f"step {number}: {error}") from None
    wiring(steps)
    return steps


def _instruction(step: Mapping[str, Any]) -> Instruction:
    if unknown := step.keys() - _FIELDS:
        raise ValueError(f"a step has no entry {unknown.pop()!r}; it takes {', '.join(_FIELDS)}")
    operation, given, channels = (
        action_of(step.get("operation", "")),
        step.get("parameters", {}),
        step.get("channels", ()),
    )
    if not isinstance(given, Mapping):
        raise ValueError('"parameters" must map names to values, as in {"size": 5}')
    is_list = isinstance(channels, list | tuple) and all(type(each) is int and each >= 0 for each in channels)
    if not is_list or len(set(channels)) < len(channels):
        raise ValueError('"channels" must be a list of different numbers counted from 0, as in [0, 2]')
    parameters = {}
    for name, value in given.items():
        value = operation.parameter(name).check(value, len(value) if isinstance(value, list | tuple) else None)
        # JSON has no NaN or infinity. Only nodata can be one, and those are missing anyway.
        parameters[name] = None if isinstance(value, float) and value - value else value
    reading = step.get("reading", {})
    if not isinstance(reading, Mapping) or reading.keys() - READING or reading.get("stack") not in (None, True, False):
        raise ValueError(f'"reading" takes {", ".join(READING)}, as in {{"backscatter": "sigma0", "stack": true}}')
    if operation is READ_POLYGONS and "path" not in parameters:
        raise ValueError('read_polygons needs a file, as in "parameters": {"path": "fields.gpkg"}')
    return Instruction(operation.name, parameters, tuple(channels), checked_options(reading), *_connections(step))


def _connections(step: Mapping[str, Any]) -> tuple[dict[str, str | None], str, dict[str, str]]:
    inputs, name, files = step.get("inputs", {}), step.get("name", ""), step.get("files", {})
    if not isinstance(files, Mapping) or not all(isinstance(each, str | PathLike) for each in files.values()):
        raise ValueError('"files" must map inputs to paths, as in {"first": "before.tif"}')
    if not isinstance(inputs, Mapping) or not all(isinstance(each, str | None) for each in inputs.values()):
        raise ValueError('"inputs" must map inputs to the names of earlier steps, as in {"image": "source"}')
    if not isinstance(name, str) or not re.fullmatch(r"(\w[\w-]{0,39})?", name):  # It becomes part of a file's name.
        raise ValueError(f'"name" must be at most 40 letters, digits, "_" and "-", not {name!r}')
    return dict(inputs), name, {key: fsdecode(path) for key, path in files.items()}


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise ValueError(f"{key!r} is given twice")
        entries[key] = value
    return entries


def _check_length(path: PathName, text: bytes) -> None:
    if len(text) > _MOST_BYTES:
        raise FileError(f"{path}: it is over the limit of {_MOST_BYTES // 2**20} MiB for a recipe")


def read_recipe(path: PathName) -> list[dict[str, Any]]:
    """Read and check a recipe that the viewer or `write_recipe` saved, or that you typed.

    Parameters
    ----------
    path : str or path
        A recipe, which is a JSON file.

    Returns
    -------
    list
        A dictionary for each step, with its "operation", its "parameters", and whichever further entries it has.

    Examples
    --------
    >>> nd.write_recipe("fields.json", ["denoise", "segment"])
    >>> print(nd.read_recipe("fields.json")[1])
    {'operation': 'segment', 'parameters': {}}
    """
    with local_path(path).open("rb") as file:
        text = file.read(_MOST_BYTES + 1)
    _check_length(path, text)
    try:
        content = json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path}: it is not a recipe in JSON: {error}") from None
    version = content.get(_KEY) if isinstance(content, dict) else None
    if type(version) is not int or version < 1:
        raise FileError(f'{path}: it is not a recipe, which starts with {{"{_KEY}": {_FORMAT_VERSION}')
    if version > _FORMAT_VERSION:
        raise FileError(f"{path}: it is a recipe of format {version}, which needs a newer napari-denoise")
    try:
        if unknown := content.keys() - {_KEY, "steps"}:
            raise ValueError(f'a recipe has no entry {unknown.pop()!r}; its steps belong under "steps"')
        steps = content.get("steps")
        return [step.as_data() for step in checked(steps if isinstance(steps, list) else [])]
    except ValueError as error:
        raise FileError(f"{path}: {error}") from None


def write_recipe(path: PathName, steps: Steps, *, overwrite: bool = False) -> None:
    """Check a chain of operations, and save it for the viewer, the command line and `run_recipe`.

    Parameters
    ----------
    path : str or path
        The JSON file to make.
    steps : list
        Each is an operation or its name, or a dictionary with the "operation" and its "parameters". A step takes the
        latest result, unless its "inputs" name the source or an earlier step, as in `{"image": "source"}`. It may have
        a "name" of its own, the numbers of the "channels" to take, and "files" for a further image. The first may have
        "reading", with `backscatter`, `thermal_noise`, `window` or `bounds`, and `stack` for the dates of one scene.
    overwrite : bool
        Whether an existing file may be replaced.

    Returns
    -------
    None
        The file appears only when it is whole.

    Examples
    --------
    >>> nd.write_recipe("smooth.json", [{"operation": "median", "parameters": {"size": 5}}])
    >>> print(nd.read_recipe("smooth.json"))
    [{'operation': 'median', 'parameters': {'size': 5}}]
    """
    lines = ",\n".join(f"    {json.dumps(step.as_data())}" for step in checked(steps))
    text = f'{{\n  "{_KEY}": {_FORMAT_VERSION},\n  "steps": [\n{lines}\n  ]\n}}\n'.encode()
    _check_length(path, text)
    with staged(local_path(path), overwrite) as (partial, _):
        partial.write_bytes(text)
