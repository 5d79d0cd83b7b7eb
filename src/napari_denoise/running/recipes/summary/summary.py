"""Writes the summary of a run from its reports and results, so that images which were done before are in it too."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from ....engine.declaring.parameters import plain
from ....engine.tiling.progress import phase, report, share
from ....io.described import Described
from ....io.errors import EXPLAINED, FileError, one_line, printable
from ....io.metadata.channels import with_channels
from ....io.reading import open_image
from ....io.storage.output import staged, witnessed
from ..recipe import write_recipe
from ..reports import Outcome, checksum, read_report
from ..steps import FROM_SOURCE, Instruction, in_words, main_labels, names_of, wiring
from .estimates import Estimate, estimates_of, with_fixed_values
from .pictures import Picture, picture_of, traces_of
from .tables import groups_of, write_joined


class Entry(NamedTuple):
    """One image of a run."""

    outcome: Outcome
    report: Path
    open: Callable[[], Described]


class Summary:
    """Each table is named after its step, and the other files after the first table, or else the last step."""

    def __init__(self, steps: Sequence[Instruction], folder: Path, entries: Sequence[Entry]) -> None:
        self._steps, self._names, self._wired = steps, names_of(steps), wiring(steps)
        # A file's own name is the plainest, unless several have it.
        uses = Counter(entry.outcome.source.name for entry in entries)
        self._entries = {
            printable(each.outcome.source.name if uses[each.outcome.source.name] == 1 else each.outcome.name): each
            for each in entries
        }
        self._reports = {
            name: read_report(each.report) for name, each in self._entries.items() if not each.outcome.error
        }
        used = {name: [step["parameters"] for step in each["steps"]] for name, each in self._reports.items()}
        self.estimates = estimates_of(steps, used)
        self.fixed = with_fixed_values(steps, self.estimates)
        """The recipe with one value for all images in place of each estimate."""
        self.tables = {folder / f"{self._names[group[0]]}.csv": group for group in groups_of(steps)}
        title = next((path.stem for path in self.tables), self._names[-1])
        self.page, self._fixed_recipe = folder / f"{title}.html", folder / f"{title}.fixed.json"
        self._record = folder / f".{title}.summary"

    @property
    def apart(self) -> list[str]:
        """Sentences on the estimates that stand apart."""
        return [
            f"{name}: the {self._title(each)}, {each.in_words(name)}, stands apart from that of the other images"
            for name in self._entries
            for each in self.estimates
            if name in each.apart
        ]

    def write(self, overwrite: bool) -> None:
        """Replace only what an earlier summary wrote and nobody has changed since, and only if it is out of date."""
        writers: dict[Path, Callable[[Path], None]] = {
            path: partial(self._write_table, group) for path, group in self.tables.items()
        }
        if self.fixed != list(self._steps):
            writers[self._fixed_recipe] = lambda path: write_recipe(path, [step.as_data() for step in self.fixed])
        writers[self.page] = self._write_page

        results = {
            name: each.outcome.error or self._reports[name].get("checksums") for name, each in self._entries.items()
        }
        state = [results, [step.as_data() for step in self._steps]]
        record: dict[str, Any] = {"state": None, "checksums": {}}
        with suppress(OSError, ValueError, TypeError):
            record |= json.loads(self._record.read_bytes())
        owned = [
            path for path in writers if path.exists() and checksum([path]) in record["checksums"].get(path.name, ())
        ]
        # An image that now fails, as when one of its results was edited, does not lose its rows unless others are new.
        has_news = any(each.outcome.status == "done" for each in self._entries.values())
        is_current = record["state"] == state or (not has_news and record.get("images") == list(results))
        if is_current and owned == list(writers):
            return
        if foreign := [path for path in writers if path.exists() and path not in owned and not overwrite]:
            advice = "move it, or replace it with --overwrite or overwrite=True"
            raise FileError(f"{foreign[0]}: it was changed, or no run made it, so no summary was written; {advice}")

        def enter(path: Path, content: Path) -> None:
            """Enter a file before it takes its name, so that the next run knows it even if this one stops."""
            if path in writers:
                record["checksums"][path.name] = [checksum([content]), *([checksum([path])] if path.exists() else [])]
                record["state"] = record["images"] = None
                self._keep(record)

        with witnessed(enter):
            for path, write in writers.items():
                with staged(path, overwrite=True) as (temporary, _):
                    write(temporary)
        self._keep(record | {"state": state, "images": list(results)})

    def _keep(self, record: Mapping[str, Any]) -> None:
        with staged(self._record, overwrite=True) as (temporary, _):
            temporary.write_text(json.dumps(record), encoding="utf-8")

    def _write_table(self, group: Sequence[int], target: Path) -> None:
        tables = {name: {self._names[place]: self._output(name, place) for place in group} for name in self._reports}
        write_joined(target, tables)

    def _output(self, image: str, place: int) -> Path:
        """Return the last of the files that a step made of an image, which for a measure is its table."""
        outcome = self._entries[image].outcome
        return [path for path in outcome.outputs if path.name.startswith(f"{outcome.name}_{self._names[place]}.")][-1]

    def _title(self, estimate: Estimate) -> str:
        return f"{estimate.parameter.name.replace('_', ' ')} of {self._names[estimate.step]}"

    def _write_page(self, target: Path) -> None:
        import jinja2

        text = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
        failed = len(self._entries) - len(self._reports)
        page = (
            jinja2.Environment(autoescape=True, trim_blocks=True)
            .from_string(text)
            .stream(
                title=f"{len(self._entries):,} image{'s' * (len(self._entries) > 1)}"
                + f", of which {failed:,} failed" * bool(failed),
                steps=[printable(in_words(step)) for step in self._steps],
                tables=[path.name for path in self.tables],
                fixed_recipe=self._fixed_recipe.name,
                fixed=[
                    f"{self._title(each)}: {value}"
                    for each in self.estimates
                    if (value := plain(self.fixed[each.step].parameters).get(each.parameter.name)) is not None
                ],
                cards=list(self._cards()),
            )
        )
        page.dump(str(target), encoding="utf-8")

    def _cards(self) -> Iterator[dict[str, Any]]:
        for number, (name, entry) in enumerate(self._entries.items()):
            with phase("Drawing outlines"), share(0, 0):
                report(number, len(self._entries))
                card = self._card(name) if name in self._reports else {"error": entry.outcome.error}
            yield card | {"number": number, "name": name}

    def _card(self, name: str) -> dict[str, Any]:
        own = [
            (self._title(each), each.in_words(name), name in each.apart)
            for each in self.estimates
            if name in each.values
        ]
        card = {"estimates": own, "is_apart": any(is_apart for *_, is_apart in own)}
        notes = list(map(printable, self._reports[name].get("notes", ())))
        try:
            card["picture"] = self._picture(name)
        except EXPLAINED as error:
            notes.append(f"it could not be drawn: {one_line(error)}")
        if tables := [group[0] for group in self.tables.values() if self._steps[group[0]].operation == "region_table"]:
            card["traces"] = traces_of(self._output(name, tables[0]))
        return card | {"notes": notes}

    def _picture(self, name: str) -> Picture:
        """Draw the labels that are measured first, or else the last, on the image in which they were found."""
        results = [step.action.result for step in self._steps] + ["source"]
        labels = main_labels(self._steps)
        place = max([FROM_SOURCE, *(at for at, result in enumerate(results[:-1]) if result != "measure")])
        finder = None
        if labels is not None:
            place = labels
            while results[place] == "labels":
                finder, place = self._steps[place], next(iter(self._wired[place].values()))
        image = self._entries[name].open() if place == FROM_SOURCE else open_image(self._output(name, place))
        image = with_channels(image, finder.channels) if finder and finder.channels else image
        given = finder.parameters if finder else {}
        axes = {key: given[key] for key in ("axes", "channel_axis", "nodata") if key in given}
        return picture_of(image, None if labels is None else open_image(self._output(name, labels)), axes)
