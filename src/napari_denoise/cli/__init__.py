"""The command line. Listing the operations reads a generated index, so that it loads neither numba nor dask."""

import atexit
import gc
import json
import signal
import sys
from collections.abc import Sequence
from importlib.resources import files
from typing import NoReturn

import click

from ..io.errors import EXPLAINED, one_line
from .options import with_joined_areas
from .terminal import as_flags, complain, guarded

_INTERRUPTED = 130  # the status that shells give to Ctrl-C
_OTHER_COMMANDS = {
    "Parameters": {"tune": "Find a filter's best parameters for an image."},
    "Files": {
        "geocode": "Put a scene on a north-up map.",
        "info": "Say what image files hold.",
        "read-polygons": "Turn outlines from ImageJ or a GIS program into labels.",
        "run": "Run a recipe, which is a chain of operations, on many images.",
    },
}


def _index() -> dict[str, dict[str, str]]:
    """Each family's operations, with their summaries."""
    return json.loads(files(__name__).joinpath("index.json").read_text(encoding="utf-8"))


class _Operations(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for family in (_OTHER_COMMANDS | _index()).values() for name in family]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        name = cmd_name.replace("_", "-")
        if name == "geocode":
            from .geocode import geocode

            return geocode
        if name == "info":
            from .info import info

            return info
        if name == "read-polygons":
            from .polygons import read_polygons

            return read_polygons
        if name == "run":
            from .recipe import run

            return run
        if name == "tune":
            from .tune import tune

            return tune
        if name not in self.list_commands(ctx):
            return None
        from .commands import command_for

        return command_for(name.replace("-", "_"))

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for family, summaries in (_index() | _OTHER_COMMANDS).items():
            with formatter.section(family):
                formatter.write_dl(list(summaries.items()))


@click.group(cls=_Operations, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="napari-denoise")
def _cli() -> None:
    """Denoise SAR, microscopy and medical images of any size.

    \b
      napari-denoise lee scene.tif smooth.tif --size 7 --looks 4.4 --domain amplitude
      napari-denoise median a.tif b.tif results/
      napari-denoise lee --help
    """


def program() -> NoReturn:
    """`main` in a process of its own, where Python need not keep searching the libraries' objects for garbage."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    main()


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exit with 0 on success, 1 if a file failed, and 2 for a bad argument."""
    # A polite kill then unwinds like Ctrl-C, and temporary files go at once.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    words = with_joined_areas(sys.argv[1:] if arguments is None else arguments)
    try:
        with guarded():
            status = _cli.main(words, "napari-denoise", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        status = 0
    except click.ClickException as error:
        complain(f"Error: {error.format_message()}")
        status = error.exit_code
    except (click.Abort, KeyboardInterrupt):
        complain("Interrupted; no unfinished output was kept.")
        status = _INTERRUPTED
    except EXPLAINED as error:
        complain(f"Error: {one_line(error, as_flags)}")
        status = 1
    finally:
        signal.signal(signal.SIGTERM, previous)
    sys.exit(status)
