"""A list of every operation and tool, by family, that narrows as the user types."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from qtpy.QtCore import QEvent, QRect, QSize, Qt, Signal
from qtpy.QtGui import QColor, QFont
from qtpy.QtWidgets import (
    QApplication,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QStyle,
    QStyledItemDelegate,
    QVBoxLayout,
    QWidget,
)

from ....engine.declaring.catalogue import catalogue
from ..forms import TOOLS

SUITED = "Suits this image"
_NAME, _SENTENCE = Qt.ItemDataRole.UserRole, Qt.ItemDataRole.UserRole + 1
_MARGIN, _INDENT = 3, 12  # pixels
_WRAPPED = Qt.AlignmentFlag.AlignLeft.value | Qt.TextFlag.TextWordWrap.value


class Entry(NamedTuple):
    name: str
    title: str
    group: str
    sentence: str
    details: str = ""

    def rank(self, words: Sequence[str]) -> int | None:
        """The better that it matches, the lower; None if a word is missing."""
        heading = f"{self.title} {self.name} {self.name.replace('_', ' ')}".casefold()
        texts = (heading, f"{heading} {self.group} {self.sentence}".casefold(), f"{self}".casefold())
        if " ".join(words) in (self.name, self.title.casefold()):
            return 0
        return next((rank for rank, text in enumerate(texts, 1) if all(word in text for word in words)), None)


def entries() -> dict[str, Entry]:
    operations = (
        Entry(name, each.title, each.family.value, each.summary.replace("`", ""), each.documentation.details)
        for name, each in catalogue().items()
    )
    tools = (Entry(name, tool.title, "Tools", tool.sentence) for name, tool in TOOLS.items() if name != "noise")
    return {entry.name: entry for entry in (*operations, *tools)}


class _Rows(QStyledItemDelegate):
    """A title over its sentence, or a group's heading."""

    def _sentence_box(self, option: Any, index: Any) -> QRect:
        room = QRect(0, 0, self.parent().viewport().width() - _INDENT - _MARGIN, 0)
        return option.fontMetrics.boundingRect(room, _WRAPPED, index.data(_SENTENCE)) if index.data(_NAME) else QRect()

    def sizeHint(self, option: Any, index: Any) -> QSize:
        return QSize(1, option.fontMetrics.height() + self._sentence_box(option, index).height() + 2 * _MARGIN)

    def paint(self, painter: Any, option: Any, index: Any) -> None:
        painter.save()
        ink, font, is_entry = self.parent().ink(), QFont(option.font), bool(index.data(_NAME))
        marked = option.state & (QStyle.StateFlag.State_Selected | QStyle.StateFlag.State_MouseOver)
        if not is_entry or marked:
            painter.fillRect(option.rect, QColor(70, 140, 230, 90) if is_entry else QColor(128, 128, 128, 80))
        box = option.rect.adjusted(_INDENT if is_entry else _MARGIN, _MARGIN, -_MARGIN, 0)
        font.setBold(True)
        painter.setFont(font)
        painter.setPen(ink)
        painter.drawText(box, Qt.AlignmentFlag.AlignLeft.value, index.data())
        if is_entry:
            ink.setAlphaF(0.75)
            painter.setFont(option.font)
            painter.setPen(ink)
            painter.drawText(box.adjusted(0, option.fontMetrics.height(), 0, 0), _WRAPPED, index.data(_SENTENCE))
        painter.restore()


class _List(QListWidget):
    def ink(self) -> QColor:
        """The theme's colour of text."""
        return QColor(self.parent().palette().color(self.parent().foregroundRole()))


class Picker(QWidget):
    picked = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.entries, self._suited = entries(), ["denoise"]
        self.search, self.list = QLineEdit(), _List()
        self.search.setPlaceholderText("Search, as for “median” or “nuclei”")
        self.search.setClearButtonEnabled(True)
        self.search.installEventFilter(self)
        self.search.textChanged.connect(self._fill)
        self.search.returnPressed.connect(lambda: self._pick(self.list.currentItem()))
        self.list.setItemDelegate(_Rows(self.list))
        self.list.setMouseTracking(True)
        self.list.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.list.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setWordWrap(True)
        self.list.itemClicked.connect(self._pick)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 6, 4, 4)
        layout.addWidget(self.search)
        layout.addWidget(self.list)
        self._fill()

    def set_suited(self, names: Sequence[str]) -> None:
        if list(names) != self._suited:
            self._suited = list(names)
            self._fill()

    def listed(self) -> list[str]:
        """The names in their order, with the groups' headings."""
        items = map(self.list.item, range(self.list.count()))
        return [item.data(_NAME) or item.text() for item in items]

    def eventFilter(self, watched: Any, event: Any) -> bool:
        """The arrow keys move through the list while the search has the keyboard."""
        is_arrow = event.type() == QEvent.Type.KeyPress and event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down)
        return bool(is_arrow and QApplication.sendEvent(self.list, event))

    def _pick(self, item: Any) -> None:
        if item is not None and item.data(_NAME):
            self.picked.emit(item.data(_NAME))

    def _fill(self) -> None:
        words = self.search.text().casefold().split()
        ranks = {name: rank for name, entry in self.entries.items() if (rank := entry.rank(words)) is not None}
        groups: dict[str, list[str]] = {SUITED: [name for name in self._suited if name in ranks]}
        for name in ranks:
            groups.setdefault(self.entries[name].group, []).append(name)
        self.list.clear()
        # The groups with the best matches come first.
        for group, names in sorted(groups.items(), key=lambda item: min(map(ranks.__getitem__, item[1]), default=0)):
            if names:
                self._add_heading(group)
            for name in sorted(names, key=ranks.__getitem__):
                item = QListWidgetItem(self.entries[name].title, self.list)
                item.setData(_NAME, name)
                item.setData(_SENTENCE, self.entries[name].sentence)
        if not ranks:
            self._add_heading("Nothing matches")
        elif words:
            self.list.setCurrentRow(1)

    def _add_heading(self, text: str) -> None:
        QListWidgetItem(text, self.list).setFlags(Qt.ItemFlag.NoItemFlags)
