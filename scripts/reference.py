"""The manual's reference pages, from the docstrings."""

import inspect
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import napari_denoise as nd
from napari_denoise.engine.declaring.catalogue import catalogue
from napari_denoise.engine.declaring.documentation import Documentation
from napari_denoise.engine.declaring.operation import Family, Operation
from napari_denoise.engine.declaring.parameters import Parameter, to_text

_FUNCTIONS = ("read", "write", "process", "tune", "calibrate", "operations")
_IMPORTS = "The examples assume `import numpy as np` and `import napari_denoise as nd`."


def by_family() -> dict[Family, list[Operation]]:
    families = {family: [each for each in catalogue().values() if each.family is family] for family in Family}
    return {family: operations for family, operations in families.items() if operations}


def operations_page() -> str:
    parts = [
        "# Operations",
        "Each operation is a function of `napari_denoise`, a widget, and a command with hyphens for underscores.\n"
        'The image comes first, and the rest are keywords. A default of "auto" is `None` in Python, and means that\n'
        "the value is estimated from the image. In formulas, z is the centre pixel, and m and v are the mean and the\n"
        f"variance of its window. {_IMPORTS}",
        "## Options of every operation",
        "`volumetric` and `spacing` exist only where an operation has a 3-D form.",
        _parameter_table(max((each.options for each in catalogue().values()), key=len)),
    ]
    for family, operations in by_family().items():
        parts.append(f"## {family.value}")
        for operation in operations:
            inputs = [*operation.inputs, *(f"{each}=None" for each in operation.optional_inputs)]
            call = f"`nd.{operation.name}({', '.join(inputs)}, ...)`"
            parts += [f"### `{operation.name}`", call + " has a 3-D form." * ("volumetric" in operation.by_name)]
            inputs = [f"`{each}`: {_prose(operation.input_help(each))}" for each in operation.optional_inputs]
            parts += _sections(operation.documentation, *inputs, _parameter_table(operation.parameters))
    return _page(parts)


def python_page() -> str:
    parts = [
        "# Python functions and classes",
        "These are the public names of `napari_denoise` besides [the operations](operations.md). Its submodules are\n"
        f"private. {_IMPORTS}",
        "## Functions",
    ]
    for name in _FUNCTIONS:
        function = getattr(nd, name)
        documentation = Documentation.of(function.__doc__)
        bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
        rows = [(f"`{names}`", *entry) for names, entry in documentation.parameters.items()]
        parts += [f"### `{name}`", f"`nd.{name}{inspect.Signature(bare)}`"]
        parts += _sections(documentation, _table(("parameter", "type", "meaning"), rows))
    parts.append("## Classes")
    for name in sorted(nd._EXPORTS.keys() - _FUNCTIONS):
        kind = getattr(nd, name)
        documentation = Documentation.of(kind.__doc__)
        fields = [(name, entry.text) for name, entry in documentation.parameters.items()]
        rows = [(f"`{name}`", text) for name, text in (*fields, *_properties(kind))]
        parts += [f"### `{name}`", *_sections(documentation, _table(("attribute", "meaning"), rows))]
    return _page(parts)


def _properties(kind: type) -> Iterator[tuple[str, str]]:
    """Those that are documented, with their text."""
    for name, member in vars(kind).items():
        if isinstance(member, property | cached_property) and member.__doc__:
            yield name, member.__doc__
        elif name == "to_xarray":
            yield f"{name}()", member.__doc__


def _sections(documentation: Documentation, *parameters: str) -> Iterator[str]:
    yield from (_prose(documentation.summary), _prose(documentation.details), *parameters)
    if returns := documentation.returns:
        yield f"**Returns** `{returns.type}`. {_prose(returns.text)}"
    if documentation.example:
        yield f"```pycon\n{documentation.example}\n```"
    if documentation.references:
        linked = (re.sub(r"doi:(\S+)", r"[doi:\1](<https://doi.org/\1>)", each) for each in documentation.references)
        yield "**References**\n\n" + "\n".join(f"- {each}" for each in linked)


def _parameter_table(parameters: Sequence[Parameter]) -> str:
    rows = [
        (f"`{p.name}`", p.unset_label if p.default is None else to_text(p.default), p.allowed, p.help)
        for p in parameters
    ]
    return _table(("parameter", "default", "allowed", "meaning"), rows)


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    cells = ((_prose(" ".join(cell.split())).replace("|", "\\|") for cell in row) for row in rows)
    lines = (header, ["---"] * len(header), *cells)
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) if rows else ""


def _prose(text: str) -> str:
    """Outside code, a formula's stars and brackets are no markup."""
    return re.sub(r"(`+[^`]*`+)|([*\[\]])", lambda found: found[1] or f"\\{found[2]}", text)


def _page(parts: Iterable[str]) -> str:
    return "\n\n".join(filter(None, parts)) + "\n"
