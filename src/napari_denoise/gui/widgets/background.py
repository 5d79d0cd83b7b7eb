"""Runs work off the GUI thread, one request at a time, and hands back only the answer to the latest."""

import weakref
from collections.abc import Callable
from typing import Any

from qtpy.compat import isalive
from qtpy.QtCore import QObject, QTimer

from ..threads import Run

_POLL_MILLISECONDS = 10  # less than a frame of the screen


class Worker:
    """The GUI thread polls the run, so no signal crosses threads, and none can reach a widget that is gone.

    napari's own workers would do, but for an error that they swallow and a cancel that skips clean-up.
    """

    def __init__(
        self,
        parent: QObject,
        failed: Callable[[str], None],
        progressed: Callable[[str, float], None] = lambda phase, fraction: None,
        ended: Callable[[], None] = lambda: None,
    ) -> None:
        self._failed, self._progressed, self._ended = failed, progressed, ended
        self._current: tuple[Run, Callable[[Any], None]] | None = None
        self._waiting: tuple[Run, Callable[[Any], None]] | None = None
        self._timer = QTimer(parent)
        self._timer.setInterval(_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)

    @property
    def busy(self) -> bool:
        return self._current is not None

    def start(self, work: Callable[[], Any], then: Callable[[Any], None]) -> None:
        """Call `work` in a thread, and `then` with its answer on this one. An earlier request is cancelled."""
        self.cancel()
        # The timer goes with the widget. Its `destroyed` signal may come after the garbage collector took our slot.
        timer = weakref.ref(self._timer)
        self._waiting = (Run(work, lambda: (alive := timer()) is not None and isalive(alive)), then)
        if self._current is None:
            self._advance()

    def cancel(self) -> None:
        self._waiting = None
        if self._current:
            self._current[0].cancelled = True

    def _advance(self) -> None:
        self._current, self._waiting = self._waiting, None
        if self._current:
            self._current[0].start()
            self._timer.start()
        else:
            self._timer.stop()

    def _poll(self) -> None:
        if self._current is None:
            return
        run, then = self._current
        if run.is_alive():
            if not run.cancelled:
                self._progressed(run.phase, run.fraction)
            return
        self._advance()
        if not self.busy:
            self._ended()
        if run.cancelled:
            return
        if (complaint := run.complaint()) is not None:
            self._failed(complaint)
        else:
            then(run.answer)
