"""Where a command runs, and how it shows its progress."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import click
import dask
from tqdm import tqdm

from ..engine.tiling.progress import watching
from ..io.errors import one_line, printable

_CONNECT_SECONDS = 10  # after which a mistyped address is an error, and no hang


@contextmanager
def running(workers: int | None, scheduler: str | None) -> Iterator[None]:
    with dask.config.set({"num_workers": workers} if workers else {}):
        if scheduler is None:
            yield
            return
        try:
            from distributed import Client

            client = Client(scheduler, timeout=_CONNECT_SECONDS)
        except ImportError:
            raise click.UsageError('--scheduler needs the "distributed" extra: pip install distributed') from None
        except (OSError, ValueError) as error:
            raise click.ClickException(f"no scheduler answers at {scheduler}: {one_line(error)}") from None
        with client:
            yield


@contextmanager
def progress_bar(title: str, quiet: bool) -> Iterator[None]:
    """A bar for each pass, on a terminal. Elsewhere, as in a log, it appears only for a long run, and seldom."""
    terminal = sys.stderr.isatty()
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"
    # In seconds. A log file gets a line only now and then, and none for a quick run.
    pace = {"delay": 0.0, "mininterval": 0.1} if terminal else {"delay": 2.0, "mininterval": 5.0}
    bars: list[tqdm] = []

    def show(phase: str, done: int, total: int) -> None:
        description = printable(f"{title}: {phase.lower()}")
        if quiet:
            return
        if bars and (bars[0].desc != description or done < bars[0].n):
            bars.pop().close()
        if not bars:
            bars.append(tqdm(desc=description, total=total, leave=False, bar_format=layout, **pace))  # type: ignore[call-overload]
        bars[0].update(done - bars[0].n)

    try:
        with watching(show):
            yield
    finally:
        for bar in bars:
            bar.close()
