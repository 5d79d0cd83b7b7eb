"""What a run has left of each image. It is read from the reports, so that images which were done before count too."""

import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from ....io.described import Described
from ....io.errors import printable
from ..reports import Outcome, read_report
from ..steps import Instruction, names_of
from .estimates import Estimate, estimates_of, with_fixed_values
from .tables import opened


class Entry(NamedTuple):
    """One image of a run."""

    outcome: Outcome
    report: Path
    open: Callable[[], Described]
    is_in_the_way: bool
    """Whether it failed only because one of its earlier results must not be replaced."""


class Results:
    """Images go by the names of their files, or by those of their results where several files have one name."""

    def __init__(self, steps: Sequence[Instruction], entries: Sequence[Entry]) -> None:
        self.steps, self.step_names = steps, names_of(steps)
        files = [printable(entry.outcome.source.name) for entry in entries]
        uses = Counter(files)
        names = (file if uses[file] == 1 else entry.outcome.name for file, entry in zip(files, entries, strict=True))
        self.entries = dict(zip(names, entries, strict=True))
        self.reports = {name: read_report(each.report) for name, each in self.entries.items() if not each.outcome.error}
        """Only the images that did not fail have one."""
        used = {name: [step["parameters"] for step in each["steps"]] for name, each in self.reports.items()}
        self.estimates = estimates_of(steps, used)
        self.fixed = with_fixed_values(steps, self.estimates)
        """The recipe with one value for all images in place of each estimate."""

    def output(self, image: str, place: int) -> Path:
        """Return the last of the files that a step made of an image, which for a measure is its table."""
        outcome = self.entries[image].outcome
        start = f"{outcome.name}_{self.step_names[place]}."
        return [path for path in outcome.outputs if path.name.startswith(start)][-1]

    def title_of(self, estimate: Estimate) -> str:
        return f"{estimate.parameter.name.replace('_', ' ')} of {self.step_names[estimate.step]}"

    @property
    def first_table(self) -> int | None:
        """The place of the first step that makes a table of regions."""
        return next((place for place, step in enumerate(self.steps) if step.operation == "region_table"), None)

    def notes_on_units(self) -> list[str]:
        units: dict[str, str] = {}
        for name in self.reports if self.first_table is not None else ():
            with opened(self.output(name, self.first_table or 0)) as rows:
                units |= {row["unit"]: name for row in itertools.islice(rows, 1)}
        examples = ", ".join(f"{unit} in {name}" for unit, name in units.items())
        finding = f"the images have different units ({examples}), so their sizes, and any that the steps state, differ"
        return [printable(finding)] if len(units) > 1 else []

    def notes_on_estimates(self) -> list[str]:
        return [
            printable(f"{name}: the {self.title_of(each)} stands apart from the other images': {each.in_words(name)}")
            for name in self.entries
            for each in self.estimates
            if name in each.apart
        ]
