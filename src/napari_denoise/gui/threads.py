"""Work in a thread, with its progress. This module is quick to import, since it is what loads the slow ones."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from qtpy.QtCore import QEventLoop, Qt
from qtpy.QtWidgets import QApplication, QProgressDialog

from ..io.errors import EXPLAINED, one_line
from .wording import in_viewer

T = TypeVar("T")

STEPS = 1000  # of a progress bar
_BEFORE_DIALOG, _BETWEEN_EVENTS, _SWITCH_INTERVAL = 0.7, 0.005, 0.0002  # seconds

_at_work: set[int] = set()
_usual_interval, _lock = sys.getswitchinterval(), threading.Lock()


@contextmanager
def _yielding() -> Iterator[None]:
    """Drawing gives up Python's lock at each of its many calls, and a compiling thread would keep it 5 ms each time."""
    with _lock:
        _at_work.add(threading.get_ident())
        sys.setswitchinterval(min(_SWITCH_INTERVAL, _usual_interval))
    try:
        yield
    finally:
        with _lock:
            _at_work.discard(threading.get_ident())
            if not _at_work:
                sys.setswitchinterval(_usual_interval)


class Run(threading.Thread):
    def __init__(self, work: Callable[[], Any], is_wanted: Callable[[], bool] = lambda: True) -> None:
        super().__init__(name="denoise-run")
        self._work, self._is_wanted = work, is_wanted
        self.cancelled = self.is_whole = False
        self.phase, self.fraction = "Preparing", 0.0
        self.answer: Any = None
        self.error: Exception | None = None

    def run(self) -> None:
        from ..engine.tiling.progress import Cancelled, Overall, watching

        overall = Overall()

        def watch(phase: str, done: int, total: int) -> None:
            if self.cancelled or not self._is_wanted() or not threading.main_thread().is_alive():
                raise Cancelled
            overall.advance(done, total)
            self.phase, self.fraction = phase, overall.fraction

        try:
            with watching(watch), _yielding():
                self.answer, self.is_whole = self._work(), True
        except Cancelled:
            self.cancelled = True
        except Exception as error:
            self.error = error

    def complaint(self) -> str | None:
        if self.error is not None and not isinstance(self.error, EXPLAINED):
            logging.getLogger(__name__).error("a run failed", exc_info=self.error)
        return None if self.error is None else one_line(self.error, in_viewer)


def patiently(title: str, work: Callable[[], T], can_cancel: bool = False) -> T:
    """For a hook, whose answer napari waits for. Meanwhile the window is drawn, and takes no input but Cancel."""
    if QApplication.instance() is None or threading.current_thread() is not threading.main_thread():
        return work()
    run, dialog, started = Run(work), None, time.monotonic()
    run.start()
    try:
        while run.is_alive():
            run.join(_BETWEEN_EVENTS)
            if dialog is None and time.monotonic() > started + _BEFORE_DIALOG and QApplication.activeWindow():
                dialog = _dialog(title, can_cancel)
            if dialog is None:
                QApplication.processEvents(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
                continue
            run.cancelled |= can_cancel and dialog.wasCanceled()
            if run.fraction and not dialog.wasCanceled():
                dialog.setMaximum(STEPS)
                dialog.setValue(int(run.fraction * STEPS))
            flags = QEventLoop.ProcessEventsFlag
            QApplication.processEvents(flags.AllEvents if dialog.isVisible() else flags.ExcludeUserInputEvents)
    finally:
        run.cancelled = True  # as after Ctrl-C
        if dialog is not None:
            dialog.hide()
            dialog.deleteLater()
    if not run.is_whole:
        raise run.error or InterruptedError("it was cancelled")
    return run.answer


def _dialog(title: str, can_cancel: bool) -> Any:
    dialog = QProgressDialog(title, "Cancel", 0, 0, QApplication.activeWindow())
    if not can_cancel:
        dialog.setCancelButton(None)
    dialog.setWindowTitle("Denoise")
    dialog.setWindowModality(Qt.WindowModality.ApplicationModal)
    dialog.show()
    return dialog
