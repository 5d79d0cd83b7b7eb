"""Command-line options: those made from an operation's parameters, and those for files and workers."""

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from ..engine.declaring.parameters import Parameter


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def option_for(parameter: "Parameter") -> click.Option:
    """Its value is None unless the user gives it, so that the file can speak for those left out."""
    from ..engine.declaring.parameters import to_text

    flag, text = flag_of(parameter.name), parameter.help.replace("`", "")
    if parameter.type is bool:
        default = {True: flag[2:], False: f"no-{flag[2:]}", None: parameter.unset_label}[parameter.default]
        return click.Option([f"{flag}/--no-{flag[2:]}"], default=None, help=f"{text} [default: {default}]")
    default = parameter.unset_label if parameter.default is None else to_text(parameter.default)
    if parameter.name in ("axes", "channel_axis", "nodata", "spacing", "domain", "channel_kinds"):
        default = f"as the file says, else {default}"
    if parameter.choices:
        return click.Option([flag], metavar="|".join(map(str, parameter.choices)), help=f"{text} [default: {default}]")
    metavar = "TEXT" if parameter.parser else "N" if parameter.type is int else "X"
    return click.Option([flag], metavar=metavar, help=f"{text} [{parameter.allowed}; default: {default}]")


def parsed_options(parameters: Iterable["Parameter"], given: dict[str, Any]) -> dict[str, Any]:
    """Take the options of those parameters out of `given`, checked before any file is opened."""
    typed = [(each, text) for each in parameters if (text := given.pop(each.name)) is not None]
    try:
        return {each.name: text if isinstance(text, bool) else each.parse(text) for each, text in typed}
    except (TypeError, ValueError) as error:
        raise click.UsageError(str(error)) from None


def _shape(text: str) -> tuple[int, ...]:
    from ..io.formats.raw import parse_shape

    return parse_shape(text)


def _series(text: str) -> int | str:
    return int(text) if text.removeprefix("-").isdecimal() else text


def calibration_options() -> list[click.Option]:
    return [
        click.Option(
            ["--backscatter"],
            type=click.Choice(["sigma0", "beta0", "gamma0"], case_sensitive=False),
            help="Calibrate a Sentinel-1 product to this. [default: its digital numbers]",
        ),
        click.Option(
            ["--thermal-noise"],
            type=click.Choice(["keep", "remove"]),
            help="Whether calibration subtracts the product's noise tables. [default: keep]",
        ),
    ]


def area_options() -> list[click.Option]:
    from ..io.maps.area import AREA

    metavars = {"window": "TOP,BOTTOM,LEFT,RIGHT", "bounds": "WEST,SOUTH,EAST,NORTH"}
    return [
        click.Option([flag_of(name)], type=each.check, metavar=metavars[name], help=each.help)
        for name, each in AREA.items()
    ]


def with_joined_areas(arguments: Sequence[str]) -> list[str]:
    """Take the four numbers of an area as separate words too, since that is how GDAL's programs take them."""
    words = list(arguments)
    for place in [place for place, word in enumerate(words) if word in ("--window", "--bounds")][::-1]:
        numbers = words[place + 1 : place + 5]
        if len(numbers) == 4 and all(re.fullmatch(r"[-+−]?\d[\d.,]*", each) for each in numbers):
            words[place + 1 : place + 5] = [" ".join(numbers)]
    return words


def reading_options() -> list[click.Option]:
    return [
        click.Option(
            ["--series"],
            type=_series,
            metavar="N|NAME",
            help="Which image of a file that holds several; info lists them.",
        ),
        *area_options(),
        *calibration_options(),
        click.Option(["--raw-shape"], type=_shape, metavar="[Z,]Y,X", help="Read headerless RAW of this shape."),
        click.Option(["--raw-dtype"], metavar="TYPE", help="Its type, such as uint16."),
        click.Option(["--raw-byte-order"], type=click.Choice(["little", "big"]), help="[default: little]"),
        click.Option(["--raw-offset"], type=int, metavar="N", help="Bytes to skip before its first pixel."),
    ]


def reading_arguments(given: dict[str, Any]) -> dict[str, Any]:
    """Take those options out of `given`, as the keywords of `read`."""
    return {str(option.name).removeprefix("raw_"): given.pop(str(option.name)) for option in reading_options()}


def overwrite_option() -> click.Option:
    return click.Option(["--overwrite"], is_flag=True, help="Replace an existing output. An input never is.")


def dtype_option() -> click.Option:
    return click.Option(["--dtype"], metavar="TYPE", help='Round and clip to "same" (as the input) or a NumPy type.')


def running_options() -> list[click.Option]:
    return [
        click.Option(["--workers"], type=click.IntRange(1, 4096), metavar="N", help="Threads. [default: all cores]"),
        click.Option(["--scheduler"], metavar="ADDRESS", help="Run on this dask.distributed cluster."),
        click.Option(["--quiet", "-q"], is_flag=True, help="Show no progress, and print only answers and problems."),
    ]
