"""How a run tells its progress, and how it is stopped."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[str, int, int], None]

_watcher: ContextVar[Watcher] = ContextVar("watcher", default=lambda phase, done, total: None)
_phase: ContextVar[str] = ContextVar("phase", default="Reading")
_share: ContextVar[tuple[float, float]] = ContextVar("share", default=(0.0, 1.0))
_ONE_PASS = 0.9  # of what is left of a share, since another pass may follow


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Call ``watcher(phase, done, total)`` as the blocks of each pass finish. If it raises, the run stops."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def phase(name: str) -> Iterator[None]:
    """Tell the watcher what the passes in this block are for."""
    token = _phase.set(name)
    try:
        yield
    finally:
        _phase.reset(token)


@contextmanager
def counting_on(before: int, total: int) -> Iterator[None]:
    """Report the tasks in this block as the next ones of a longer pass, of which so many are done."""
    watcher = _watcher.get()
    with watching(lambda name, done, _: watcher(name, before + done, total)):
        yield


def report(done: int, total: int) -> None:
    _watcher.get()(_phase.get(), done, total)


class Cancelled(BaseException):
    """What a watcher raises to stop a run. Like KeyboardInterrupt, it is not an error to be handled."""


@contextmanager
def share(start: float, stop: float) -> Iterator[None]:
    """Say which part of the enclosing work, from 0 to 1, the passes in this block make up."""
    low, high = _share.get()
    token = _share.set((low + start * (high - low), low + stop * (high - low)))
    try:
        yield
    finally:
        _share.reset(token)


class Overall:
    """Joins the passes of a run into one fraction that never falls. Its watcher calls `advance`."""

    def __init__(self) -> None:
        self.fraction = self._start = 0.0
        self._last: tuple[object, int] = (None, 0)

    def advance(self, done: int, total: int) -> None:
        (low, high), current = _share.get(), (_phase.get(), _share.get(), total)
        if current != self._last[0] or done < self._last[1]:
            self._start = max(self.fraction, low)
        self._last = (current, done)
        self.fraction = max(self.fraction, self._start + (high - self._start) * _ONE_PASS * done / max(total, 1))
