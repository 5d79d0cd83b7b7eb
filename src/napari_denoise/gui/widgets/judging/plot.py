"""The histogram of what was removed."""

from typing import Any

from qtpy.QtCore import QRectF, Qt
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import QWidget

from ...layers.removed import Histogram

_BARS = QColor(70, 140, 230)  # clear in both themes
_HEIGHT = 62  # pixels


class Plot(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.histogram: Histogram | None = None
        self.setFixedHeight(_HEIGHT)

    def paintEvent(self, _: Any) -> None:
        if (histogram := self.histogram) is None:
            return
        painter, line = QPainter(self), self.fontMetrics().height()
        width, floor = self.width() / len(histogram.counts), self.height() - line
        for number, count in enumerate(histogram.counts / max(1, histogram.counts.max())):
            painter.fillRect(QRectF(number * width, floor * (1 - count), width, floor * count), _BARS)
        (low, high), neutral = histogram.ends, int(histogram.is_ratio)
        x = round((neutral - low) / (high - low) * self.width())
        painter.setPen(self.palette().color(self.foregroundRole()))
        painter.drawLine(0, floor, self.width(), floor)
        painter.drawLine(x, 0, x, floor)
        below, align = QRectF(0, floor, self.width(), line), Qt.AlignmentFlag
        painter.drawText(below, align.AlignLeft, f"{low:.3g}")
        painter.drawText(below, align.AlignRight, f"{high:.3g}")
        painter.drawText(QRectF(x - line, floor, 2 * line, line), align.AlignHCenter, str(neutral))
        painter.end()
