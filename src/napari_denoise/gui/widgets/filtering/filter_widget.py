"""The widget of an operation that makes an image or labels."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox
from napari.layers import Image

from ....analysis.tuning.tuning import Tuning
from ....engine.declaring.catalogue import catalogue
from ....engine.declaring.operation import Family, Operation
from ....engine.declaring.parameters import Record
from ....engine.tiling.progress import share
from ....running.result import Result
from ....running.run import Samples, run_whole
from ....running.tuning import tune_images
from ...layers.channels import together
from ...layers.descent import is_see_through
from ...layers.files.saving import save_image
from ...layers.lineage import Lineage
from ...layers.origin import ORIGIN
from ...layers.regions.features import own_columns, set_own_columns
from ...layers.removed import Histogram, Removed, has_removal
from ...layers.results import LayerData, run_to_layers
from ...layers.snapshot import images_of
from ...layers.view import View
from ..fields import Message, button, narrow, side_by_side, tooltip
from ..form import Form
from ..judging.judge import Judge
from ..judging.strength import Strength, deciding_parameter
from ..panel import Task
from ..request import Request
from ..saving import ask_for_image_path, saving, selection_to_save
from .code import as_command, as_python, copy_first_result


class FilterWidget(Form):
    judge: Judge

    def __init__(self, viewer: Any, operation: Operation) -> None:
        self._is_built = False
        super().__init__(viewer, operation)
        self.results: list[Any] = []
        """The layers that its latest run made."""
        self._results_key: tuple[Any, ...] | None = None
        self._chosen: dict[str, Any] = {}
        self.found = Message("found")
        self.save_button = button(
            "Save…", self.save, "Write the result to a file in the background, with all its channels and metadata."
        )
        self._buttons.addWidget(self.save_button.native)
        self.removed_button = button(
            "Add removed",
            self.show_removed,
            "Add the whole residual as a layer, or for speckle the ratio image. Any structure in it was lost.",
        )
        self.tune_button = button(
            "Tune",
            self.tune,
            "Search the numeric parameters, against the reference under more options if there is one.",
        )
        self.python_button = button(
            "Copy as Python", partial(self._copy, as_python), "Code that makes the latest result again."
        )
        self.command_button = button(
            "Copy as command", partial(self._copy, as_command), "The same for the command line."
        )
        judge = Judge(self._viewer, self.native, self, operation)
        self._strength: Strength | None = None
        if parameter := deciding_parameter(operation):
            estimate, moved = lambda: self._chosen.get(parameter.name), partial(judge.switch.set_value, True)
            self._strength = Strength(parameter, self._fields[parameter.name], estimate, moved)
            self._add(self._strength.slider, at=self.index(self[parameter.name]) + 1)
        self._add(self.found, *judge.rows, at=self.index(self.more))
        for choice in (self._inputs | self._optional_inputs).values():
            choice.changed.connect(self._edited)
        if operation.is_general_filter:
            reference = self._layer_choice("reference", (Image,), "A clean image for Tune to aim at.", optional=True)
            self._add_rare(reference, side_by_side(self.removed_button, self.tune_button))
        self._add_rare(side_by_side(self.python_button, self.command_button))
        self.judge, self._is_built = judge, True
        self._edited()

    @property
    def is_working(self) -> bool:
        return self.running or self.judge.is_working

    def calibrated(self, result: Result, remarks: Sequence[str] = ()) -> None:
        self._chosen = result.parameters
        self._show_chosen(result.parameters)
        # A number is shown in its own field. A noise model needs more room than a field has.
        is_estimated = isinstance(result.parameters.get("noise"), Record) and self._fields["noise"].auto.value
        model = [self._fields["noise"].text.value] if is_estimated else []
        self.found.say("\n".join([*model, *remarks, *self._notes(result)]))

    def failed(self, text: str) -> None:
        self.found.complain(text)

    def show_removed(self) -> None:
        self._attempt(partial(self._after_run, self._subtraction))

    def tune(self) -> None:
        self._attempt(self._tuning_task)

    def save(self, path: str | Path | None = None) -> None:
        """Without a path it asks for one."""
        self._attempt(partial(self._saving_task, None if path is None else Path(path)))

    def set_active(self, active: bool) -> None:
        was = self.is_active
        super().set_active(active)
        if self._is_built and self.is_open and active != was:
            self._edited() if active else self.judge.retire()

    def _edited(self) -> None:
        if self._is_built and self.is_active:
            self.judge.follow(self._layers_of(self._main_input.value))
            self.judge.preview.refresh()

    def _follow_layer(self) -> None:
        if self._is_built and self._strength and self._layers_of(self._main_input.value) != tuple(self.judge.before):
            self._chosen = {}
            self._strength.follow_image()
        super()._follow_layer()

    def _task(self, request: Request, then: Callable[[], None] = lambda: None, samples: Samples | None = None) -> Task:
        operation, judge, others = self._operation, self.judge, request.sources()
        images, source = images_of(others), others.pop(request.main)
        arguments, view = dict(request.arguments), View.of(self._viewer, request.layers[0])
        if "seed" in operation.by_name and (previewed := judge.preview.result_for(request)):
            arguments["seed"] = previewed.parameters["seed"]  # the noise that was shown
        # A recipe or copied code would not choose these as the widget has.
        settled = ({"seed"} & operation.by_name.keys()) | ({"domain"} & arguments.keys())

        def work() -> tuple[list[LayerData], Result, Histogram | None]:
            with ExitStack() as stack:
                with share(0, operation.share_of_calibration):
                    result = stack.enter_context(run_whole(operation, images, arguments, samples))
                given = request.arguments | {name: result.parameters[name] for name in settled}
                layers = run_to_layers(result, source, given, others)
            if not has_removal(result):
                return layers, result, None
            return layers, result, Removed.within(view, source, layers[0].whole, result.parameters).histogram()

        def finished(answer: tuple[list[LayerData], Result, Histogram | None]) -> None:
            new, result, histogram = answer
            judge.retire()
            judge.preview.forget()
            self.results = self._added(new)
            if len(operation.inputs) > 1 and is_see_through(self.results[0]):  # Neither image may shine through.
                for layer in request.layers:
                    layer.visible = False
            if operation.keeps_numbers:
                set_own_columns(self.results[0], own_columns(request.layers[0]))
            elif result.image.fields:
                set_own_columns(self.results[0], result.image.fields)
            found = {"domain": result.parameters["domain"]} if "domain" in request.arguments else {}
            self._results_key = request.key(**found)
            if self._layers_of(self._main_input.value) == request.layers:
                self.calibrated(result)
            if self.is_active:
                judge.show_result(request.layers, self.results, histogram)
            self.ran.emit(self.results[0].metadata[ORIGIN].lineage.recipe)
            then()

        return work, finished

    def _after_run(self, task: Callable[[], Task]) -> Task:
        """Do a task on the latest result if the controls still describe it, and otherwise run the filter first."""
        if self._results_key == self.current().key() and all(layer in self._viewer.layers for layer in self.results):
            return task()
        return self._task(self.current(), then=lambda: self._attempt(task))

    def _subtraction(self) -> Task:
        source, result = self.current().sources()["image"], together(self.results)
        removed = Removed(source, source.image.array, result.image.array, result.lineage.steps[-1].parameters)

        def finished(answer: list[LayerData]) -> None:
            self.judge.retire()
            self._added(answer)

        return partial(removed.layers, self._operation.name), finished

    def _saving_task(self, path: Path | None) -> Task | None:
        """Save the full result of the previewed settings, or else the selection."""
        chosen = [] if self.judge.preview.is_on else selection_to_save(self._viewer.layers)
        source = together(chosen) if chosen else self.current().sources()[self._main_input.name]
        name = source.name if chosen else f"{source.name} {self._operation.name}"
        if (target := path or ask_for_image_path(self.native, source, name)) is None:
            return None

        def task() -> Task:
            return saving(self, partial(save_image, together(chosen or self.results).image), target)

        return task() if chosen else self._after_run(task)

    def _tuning_task(self) -> Task:
        """Search every plain number, whatever the controls say."""
        operation, request, clean = self._operation, self.current(), self["reference"].value
        images = images_of(
            request.sources() | ({} if clean is None else {"reference": together(self._layers_of(clean))})
        )
        free = {p.name for p in operation.parameters if p.type in (int, float) and not p.parser and not p.choices}
        fixed = {name: value for name, value in request.arguments.items() if name not in free}

        def finished(tuning: Tuning) -> None:
            self.adopt(self.layer, {name: value for name, value in tuning.parameters.items() if name in free})
            gain = f"{'an estimated ' if clean is None else ''}{tuning.score - tuning.trials[0]['score']:.2f} dB"
            self.message.say(f"The best of {len(tuning.trials)} trials is set: {gain} above the defaults.")

        return lambda: tune_images(operation, images, "psnr", fixed)[0], finished

    def _copy(self, code: Callable[[Lineage], str]) -> None:
        """Copy the code of the selected layer if it is a result, else of this widget's latest."""
        layers = [self._viewer.layers.selection.active, *self.results]
        self._attempt(lambda: self.message.say(copy_first_result(layers, code)))


class NoiseWidget(FilterWidget):
    def __init__(self, napari_viewer: Any) -> None:
        kinds = {
            name.removeprefix("add_").removesuffix("_noise").replace("_", " "): operation
            for name, operation in catalogue().items()
            if operation.family is Family.NOISE
        }
        super().__init__(napari_viewer, kinds["gaussian"])
        kind = narrow(
            ComboBox(name="kind", choices=list(kinds), value="gaussian", tooltip=tooltip("The noise to add."))
        )
        self._add(kind, at=self.index(self._main_input) + 1)
        kind.changed.connect(lambda name: self._set_operation(kinds[name]))
