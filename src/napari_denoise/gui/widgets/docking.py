"""Keeps our docks from piling up, and tells a widget when its dock is hidden, shown or closed."""

import weakref
from collections.abc import Callable
from typing import Any, ClassVar

from qtpy.compat import isalive
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QWidget


class Docking(QObject):
    """napari puts each plugin widget in a dock below the last. Ours replace each other, or share one place as tabs."""

    _docked: ClassVar[weakref.WeakSet["Docking"]] = weakref.WeakSet()

    def __init__(
        self,
        widget: QWidget,
        viewer: Any,
        shown: Callable[[bool], None],
        closed: Callable[[], None],
        stays: Callable[[], bool],
    ) -> None:
        """`stays` says whether the widget is to be kept when another opens."""
        super().__init__(widget)
        self._viewer, self._shown, self._closed, self._stays = viewer, shown, closed, stays
        self._dock: Any = None
        widget.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() not in (QEvent.Type.Close, QEvent.Type.ParentChange) or "_dock" not in vars(self):
            return False  # or the garbage collector has emptied this object
        if event.type() == QEvent.Type.Close:
            self._closed()
        elif watched is self.parent() and isinstance(watched.parent(), QDockWidget):
            self._entered(watched.parent())
        elif watched is self.parent() and self._dock is not None:
            self._dock.visibilityChanged.disconnect(self._visibility_changed)
            self._dock = None
            self._closed()
        return False

    def _visibility_changed(self, visible: bool) -> None:
        if "_dock" in vars(self):
            self._shown(visible)

    def _others(self) -> list["Docking"]:
        docked = (each for each in self._docked if each is not self and each._viewer is self._viewer)
        return [each for each in docked if each._dock is not None and isalive(each._dock)]

    def _entered(self, dock: QDockWidget) -> None:
        for other in self._others():
            if not other._stays() and not other._dock.isFloating():
                self._viewer.window.remove_dock_widget(other._dock)
        self._dock = dock
        self._docked.add(self)
        dock.installEventFilter(self)
        dock.visibilityChanged.connect(self._visibility_changed)
        timer = QTimer(self)  # napari adds the dock to the window only after this
        timer.setSingleShot(True)
        timer.timeout.connect(self._join_others)
        timer.start(0)

    def _join_others(self) -> None:
        if self._dock is None or (window := self._dock.parent()) is None:
            return
        area = window.dockWidgetArea(self._dock)
        for other in self._others():
            if area != Qt.DockWidgetArea.NoDockWidgetArea and window.dockWidgetArea(other._dock) == area:
                if not other._dock.isFloating() and self._dock not in window.tabifiedDockWidgets(other._dock):
                    window.tabifyDockWidget(other._dock, self._dock)
                    self._dock.show()
                    self._dock.raise_()
                return
