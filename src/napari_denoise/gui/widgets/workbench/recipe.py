"""The steps of a recipe: collected from runs, edited, saved, and run on a folder."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FileEdit
from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QFileDialog, QListWidget

from ....running.recipes.batch import Batch, tally
from ....running.recipes.editing import merged, with_outlines, with_tables_of, without
from ....running.recipes.recipe import checked, write_recipe
from ....running.recipes.reports import Outcome
from ....running.recipes.steps import Instruction, in_words
from ....running.recipes.summary.summary import Summary
from ..fields import Message, button, hosting, narrow, side_by_side, tooltip
from ..panel import Panel, Task
from ..request import Request
from ..saving import IMAGES, ask_for_path, saving

_LIST_HEIGHT = 130  # pixels
_OUTLINES = "End the recipe with a RoiSet.zip of the objects that it measures first, or else finds last."


class RecipePanel(Panel):
    def __init__(
        self, viewer: Any, current: Callable[[], Request], apply: Callable[[Sequence[Instruction]], None]
    ) -> None:
        """`current` gives what the open form asks for, and `apply` runs steps on the selected layer."""
        super().__init__(viewer, "Run on the folder")
        self.steps: list[Instruction] = []
        self.outcomes: list[Outcome] = []
        self._is_edited, self._current, self._apply, self._at_work = False, current, apply, ""
        self.list, self.reports = QListWidget(), QListWidget()
        self.list.setFixedHeight(_LIST_HEIGHT)
        self.reports.setMinimumHeight(_LIST_HEIGHT)
        for each in (self.list, self.reports):
            each.setWordWrap(True)
        self._reports_row = hosting(self.reports)
        self._summary: Summary | None = None

        def act(text: str, action: Callable[[], Task | None], help: str) -> Any:
            return button(text, lambda: self._attempt(action), help)

        self.add_button = act("Add", self._add_current, "Add the open operation with its settings, without running it.")
        self.remove_button = act("Remove", self._remove_selected, "Remove the selected step, or else the last.")
        self.clear_button = act("Clear", self._clear, "Start again. The list then follows your runs.")
        self.open_button = act("Open…", self._opening, "Read a recipe from a file.")
        self.save_button = act("Save…", self._saving, "Save the steps, for Python and the command line too.")
        self.apply_button = act("Apply", self._applying, "Run the steps on the selected layer.")
        self.page_button = act("Open the page", self._open_page, "See each image's outlines, count and estimates.")
        self.fix_button = act("Fix estimates", self._fix, "Put the usual value of each estimate in the recipe.")
        self._summary_row = side_by_side(self.page_button, self.fix_button)
        help = "Replace files that this recipe did not make. An input never is."
        self._add(
            Message(
                "summary",
                "The steps behind your latest result, without any painting. "
                "Values left on auto are estimated for each image.",
            ),
            hosting(self.list),
            side_by_side(self.add_button, self.remove_button, self.clear_button),
            side_by_side(self.open_button, self.save_button, self.apply_button),
            _folder("images", "The folder of images. Each DICOM series in it is one image."),
            _folder("results", "The folder for each step's result, and for a report on each image."),
            narrow(
                ComboBox(
                    name="format", choices=[("auto", None), *((f"{name} ({end})", end) for end, name in IMAGES.items())]
                )
            ),
            CheckBox(name="outlines", text="save outlines for ImageJ", tooltip=tooltip(_OUTLINES)),
            CheckBox(name="overwrite", text="replace other files", tooltip=tooltip(help)),
            self._reports_row,
            self._summary_row,
        )
        self._reports_row.visible = self._summary_row.visible = False

    def follow(self, steps: Sequence[Instruction]) -> None:
        """A run has ended. A recipe that the user has opened or edited stays as it is."""
        if not self._is_edited:
            self._show(with_tables_of(self.steps, steps))
            self.message.say(
                "" if steps else "No recipe can make the latest result, whose layers are not from one file."
            )

    def set_steps(self, steps: Sequence[Instruction]) -> None:
        self._is_edited = bool(steps)
        self._show(steps)

    def _show(self, steps: Sequence[Instruction]) -> None:
        self.steps = list(steps)
        self.list.clear()
        self.list.addItems([f"{number}. {in_words(step)}" for number, step in enumerate(self.steps, 1)])

    def _add_current(self) -> None:
        """An operation on labels comes with the steps that made its layers. Any other takes the latest result."""
        request = self._current()
        whole = request.recipe() if request.operation.takes_labels(request.main) else []
        steps = merged(self.steps, whole) if len(whole) > 1 else [*self.steps, request.instruction()]
        self.set_steps(checked([step.as_data() for step in steps]))

    def _remove_selected(self) -> None:
        if self.steps:
            self.set_steps(without(self.steps, self.list.currentRow() % len(self.steps)))

    def _clear(self) -> None:
        self.set_steps([])

    def _data(self) -> list[dict[str, Any]]:
        if not self.steps:
            raise ValueError("there is no step yet: run an operation, or press Add or Open")
        return [step.as_data() for step in (with_outlines(self.steps) if self["outlines"].value else self.steps)]

    def _open_page(self) -> None:
        if self._summary:
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._summary.page.absolute())))

    def _fix(self) -> None:
        if self._summary:
            self.set_steps(self._summary.fixed)
            self.message.say("The steps now have one value for all images. Choose another folder, and run them again.")

    def _opening(self) -> Task | None:
        path, _ = QFileDialog.getOpenFileName(self.native, "Open a recipe", "", "Recipe (*.json);;All files (*)")

        def finished(steps: list[Instruction]) -> None:
            self.set_steps(steps)
            self.message.say(f"Opened {path}.")

        return (lambda: checked(path), finished) if path else None

    def _saving(self) -> Task | None:
        data, path = self._data(), ask_for_path(self.native, "Save the recipe", Path("recipe"), {".json": "Recipe"})
        return None if path is None else saving(self, lambda path: write_recipe(path, data, overwrite=True), path)

    def _applying(self) -> None:
        self._apply(checked(self._data()))

    def _request(self) -> Task:
        steps, options = checked(self._data()), (self["format"].value, self["overwrite"].value)
        if not (self["images"].line_edit.value.strip() and self["results"].line_edit.value.strip()):
            raise ValueError("choose the folder of the images, and one for the results")
        images, results = (Path(self[name].value) for name in ("images", "results"))
        outcomes = self.outcomes = []
        self.reports.clear()
        self._reports_row.visible, self._summary_row.visible, self._at_work = True, False, ""

        def work() -> tuple[Summary | None, list[str]]:
            if not images.is_dir():
                raise ValueError(f"{images} is not a folder")
            batch = Batch(steps, images, results, *options)
            for number, image in enumerate(batch.inputs):
                self._at_work = f"{number + 1} of {len(batch.inputs)}, {image.name}: "
                outcomes.append(batch.run(number))
            self._at_work = ""
            return batch.summarise(outcomes)

        def finished(answer: tuple[Summary | None, list[str]]) -> None:
            self._summary, notes = answer
            self._summary_row.visible = self._summary is not None
            self.reports.addItems([f"Note: {note}." for note in notes])
            tell = self.message.complain if any(each.error for each in outcomes) else self.message.say
            tell(
                "\n".join(
                    [f"{tally(outcomes)}. The results are in {results}.", *(f"Note: {note}." for note in notes[:1])]
                )
            )

        return work, finished

    def _progressed(self, phase: str, fraction: float) -> None:
        super()._progressed(f"{self._at_work}{phase.lower()}" if self._at_work else phase, fraction)
        self._list_outcomes()

    def _ended(self) -> None:
        self._at_work = ""
        self._list_outcomes()
        super()._ended()

    def _list_outcomes(self) -> None:
        for outcome in self.outcomes[self.reports.count() :]:
            details = [outcome.error] if outcome.error else [f"Note: {note}." for note in outcome.notes]
            self.reports.addItem("\n".join([f"{outcome.name}: {outcome.status}", *details]))
            self.reports.scrollToBottom()


def _folder(name: str, help: str) -> Any:
    edit = FileEdit(name=name, mode="d", tooltip=tooltip(help))
    edit.choose_btn.text = "…"
    return edit
