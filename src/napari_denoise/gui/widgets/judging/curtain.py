"""A line that the user drags across the canvas, with some layers drawn only to its left and some only to its right.

The graphics card does the cutting, so it costs nothing at any size. napari's clipping planes do not apply to 2-D
images, which is why this works on its canvas directly.
"""

from collections.abc import Sequence
from typing import Any

from qtpy.compat import isalive
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QColor, QPainter, QPen
from qtpy.QtWidgets import QLabel, QWidget
from vispy.visuals.filters import Filter

_CUT = "void cut() { if ($side * (gl_FragCoord.x - $edge) < 0.0) { discard; } }"
_GRIP = 11  # pixels to either side of the line
_CAPTION = "QLabel { background-color: rgba(0, 0, 0, 170); color: white; padding: 2px 6px; border-radius: 3px }"


class _Cut(Filter):
    def __init__(self) -> None:
        super().__init__(fcode=_CUT, fhook="pre")
        self.set(0, 0)

    def set(self, side: int, edge: float) -> None:
        """The side that is drawn is -1 for the left, 1 for the right, and 0 for both."""
        self.fshader["side"], self.fshader["edge"] = float(side), float(edge)


class Curtain(QWidget):
    def __init__(self, canvas: Any) -> None:
        super().__init__(canvas.native)
        self._canvas, self.position = canvas, 0.5
        self._cuts: list[tuple[Any, _Cut, int]] = []
        self._captions = [QLabel(text, canvas.native) for text in ("before", "after")]
        for caption in self._captions:
            caption.setStyleSheet(_CAPTION)
            caption.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
            self.destroyed.connect(caption.deleteLater)
        self.setStyleSheet("background: transparent")
        self.setCursor(Qt.CursorShape.SplitHCursor)
        canvas.native.installEventFilter(self)
        self.part((), ())

    def part(self, left: Sequence[Any], right: Sequence[Any]) -> None:
        """With no layers, it goes away."""
        visuals = self._canvas.layer_to_visual
        wanted = [(visuals[layer].node, side) for side, layers in ((-1, left), (1, right)) for layer in layers]
        if wanted and wanted == [(node, side) for node, _, side in self._cuts]:
            return
        for node, cut, _ in self._cuts:
            node.detach(cut)
        self._cuts = [(node, _Cut(), side) for node, side in wanted]
        for node, cut, _ in self._cuts:
            node.attach(cut)
        for widget in (self, *self._captions):
            widget.setVisible(bool(wanted))
        self.move_to(self.position)

    def move_to(self, position: float) -> None:
        """From 0 at the canvas's left edge to 1 at its right."""
        canvas, self.position = self._canvas.native, min(max(position, 0.0), 1.0)
        x = round(self.position * canvas.width())
        self.setGeometry(x - _GRIP, 0, 2 * _GRIP, canvas.height())
        for caption, side in zip(self._captions, (-1, 1), strict=True):
            caption.adjustSize()
            caption.move(x + side * _GRIP - caption.width() * (side < 0), _GRIP)
        for _, cut, side in self._cuts:
            cut.set(side, x * canvas.devicePixelRatioF())
        canvas.update()

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Resize and vars(self).get("_cuts") and isalive(self):
            self.move_to(self.position)
        return False

    def mousePressEvent(self, event: Any) -> None:
        event.accept()  # or the canvas would take it for a pan

    def mouseReleaseEvent(self, event: Any) -> None:
        event.accept()

    def mouseMoveEvent(self, event: Any) -> None:
        self.move_to((self.x() + event.position().x()) / self._canvas.native.width())

    def paintEvent(self, _: Any) -> None:
        painter, middle = QPainter(self), QPointF(_GRIP, self.height() / 2)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for colour, width in ((QColor(0, 0, 0, 160), 4), (QColor("white"), 2)):
            painter.setPen(QPen(colour, width))
            painter.drawLine(_GRIP, 0, _GRIP, self.height())
        painter.setPen(QColor("black"))
        painter.setBrush(QColor("white"))
        painter.drawEllipse(middle, _GRIP - 1, _GRIP - 1)
        painter.setBrush(QColor("black"))
        for side in (-1, 1):
            painter.drawPolygon([middle + QPointF(side * x, y) for x, y in ((2, -3), (2, 3), (7, 0))])
        painter.end()
