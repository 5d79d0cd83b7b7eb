"""Python and shell text that makes a result layer again."""

import os
import re
import shlex
import subprocess
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from qtpy.QtWidgets import QApplication

from ....engine.declaring.catalogue import find
from ....engine.declaring.parameters import plain, to_text
from ....io.formats import registry
from ....running.recipes.steps import GEOCODE, READ_POLYGONS
from ...layers.descent import last_operation
from ...layers.lineage import Lineage, Step
from ...layers.origin import ORIGIN


def copy_first_result(layers: Iterable[Any], code: Callable[[Lineage], str]) -> str:
    """Put its code on the clipboard, and return a sentence that says so."""
    if (layer := next((each for each in layers if each is not None and last_operation(each)), None)) is None:
        raise ValueError("Run first, or select a result layer.")
    lineage = layer.metadata[ORIGIN].lineage
    for name, how in ((READ_POLYGONS.name, "made from a file of polygons"), (GEOCODE.name, "geocoded")):
        if any(step.operation == name for step in lineage.steps):
            raise ValueError(f"it was {how}: save a recipe in the workbench instead")
    QApplication.clipboard().setText(code(lineage))
    return f"Copied the code for “{layer.name}”."


def _given(step: Step, axes: str | None) -> dict[str, Any]:
    """All of the operation's own parameters, so that no later default can change the result; and options in use.

    A long value that was estimated is left to be estimated again.
    """
    operation, parameters = find(step.operation), plain(step.parameters | {"axes": axes})
    options = {option.name: option.default for option in operation.options}
    options |= {p.name: parameters[p.name] for p in operation.parameters if p.is_long and p.name not in step.given}
    kept = {name: value for name, value in parameters.items() if name not in options or value != options[name]}
    # Tiles never show, and NaN is missing anyway.
    return {
        name: value
        for name, value in kept.items()
        if name != "tile" and value == value and value not in (np.inf, -np.inf)
    }


def _opened(lineage: Lineage) -> str:
    reading = "".join(f", {name}={value!r}" for name, value in lineage.reading.items())
    files = list(map(str, (lineage.path, *lineage.others))) if lineage.others else str(lineage.path)
    opened = f"nd.read({files!r}{reading}).{'indices' if lineage.indices else 'data'}"
    opened += f".transpose{lineage.order}" * bool(lineage.order)
    return f"np.abs({opened})" if lineage.magnitude else opened


def _file_of(name: str, further: Lineage) -> Lineage:
    if further.path is None or further.steps or further.taken or further.others:
        raise ValueError(f"the code can only name a whole file as the {name}: save that layer, and open the file")
    return further


def as_python(lineage: Lineage) -> str:
    """It starts from the file if there is one, and else from the layer, in napari's console."""
    lines = ["import numpy as np", "import napari_denoise as nd", ""]
    if lineage.path is None:
        level = "[0]" * lineage.multiscale
        lines.append(f"image = viewer.layers[{lineage.name!r}].data{level}")
    else:
        lines.append(f"image = {_opened(lineage)}")
    for number, step in enumerate(lineage.steps):
        source = "result" if number else "image"
        if step.taken:
            axis, numbers = step.taken
            lines.append(f"{source} = {source}[{':, ' * axis}{list(numbers) if numbers[1:] else numbers[0]}]")
        given = _given(step, step.axes)
        keywords = "".join(f", {name}={value!r}" for name, value in given.items())
        if step.alpha_axis is None:
            others = "".join(f", {_opened(_file_of(name, each))}" for name, each in step.others.items())
            lines.append(f"result = nd.{step.operation}({source}{others}{keywords})")
            continue
        before = ":, " * step.alpha_axis
        lines.append(f"visible = np.where({source}[{before}-1:] == 0, np.float32('nan'), {source}[{before}:-1])")
        call = f"nd.{step.operation}(visible{keywords})"
        joined = f"np.concatenate([{call}, {source}[{before}-1:]], {step.alpha_axis})"
        lines.append(f"result = {joined if step.keeps_alpha else call}")
    return "\n".join(lines) + "\n"


def as_command(lineage: Lineage) -> str:
    """A command for each step, writing to the current folder. A layer with no file must be saved first."""
    if any(step.taken for step in lineage.steps):
        raise ValueError("a command takes all of a file's channels; for some of them, save a recipe in the workbench")
    stem = registry.output_name(lineage.path, "x")[:-2] if lineage.path else lineage.name
    stem = re.sub(r"[^\w.-]+", "_", stem).strip("_.-")[:100] or "image"
    source, lines = str(lineage.path or f"{stem}.tif"), []
    if lineage.path is None:
        lines.append(f"{'rem' if os.name == 'nt' else '#'} First save the layer as {source}, with the Denoise writer.")
    prefixed = {
        f"raw_{name}" if name in registry.RAW.reading else name: value for name, value in lineage.reading.items()
    }
    flags = [f"--{name.replace('_', '-')}={to_text(value)}" for name, value in prefixed.items()]
    sources, flags = [source, *map(str, lineage.others)], flags + ["--stack"] * bool(lineage.others)
    for step in lineage.steps:
        stem += f"_{step.operation}"
        # What a file says is its default, so "none" must be spelled out; and its channels lie where it has them.
        stated = {name: None for name in ("nodata", "spacing", "domain") if name in step.parameters}
        given = stated | _given(step, step.given.get("axes")) | {"channel_axis": step.parameters["channel_axis"]}
        if step.own_channels:
            del given["channel_axis"]
        for name, value in given.items():
            flag = name.replace("_", "-")
            flags.append(
                f"--{'' if value else 'no-'}{flag}"
                if isinstance(value, bool)
                else f"--{flag}={'none' if value is None else to_text(value)}"
            )
        for name, further in step.others.items():
            path = str(_file_of(name, further).path)
            sources, flags = (
                ([*sources, path], flags)
                if name in find(step.operation).inputs
                else (sources, [*flags, f"--{name}={path}"])
            )
        words = ["napari-denoise", step.operation.replace("_", "-"), *sources, f"{stem}.tif", *flags]
        lines.append(subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words))
        sources, flags = [f"{stem}.tif"], []
    return "\n".join(lines) + "\n"
