"""Puts recipes together and takes steps out of them, so that each step that remains keeps its inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from .steps import (
    FROM_SOURCE,
    SOURCE,
    WRITE_POLYGONS,
    Instruction,
    Wires,
    main_labels,
    names_of,
    numbered_by,
    usual_wires,
    wiring,
)


def _connected(steps: Sequence[Instruction], wired: Sequence[Wires]) -> list[Instruction]:
    """Return the steps with those inputs named that they would not take by themselves."""
    names, found = [*names_of(steps), SOURCE], []
    for place, (step, wires) in enumerate(zip(steps, wired, strict=True)):
        usual = usual_wires(step, steps[:place])
        differing = [key for key in usual | wires if usual.get(key) != wires.get(key)]
        found.append(replace(step, inputs={key: names[wires[key]] if key in wires else None for key in differing}))
    return found


class Draft:
    """A recipe that is put together from several, in which the steps that they share occur once."""

    def __init__(self) -> None:
        self._steps: list[Instruction] = []
        self._wired: list[Wires] = []

    def add(self, step: Instruction, wires: Wires) -> int:
        """Return the step's place. It is added unless the same is done to the same inputs already."""
        bare = replace(step, inputs={}, reading={})
        for place, (other, its_wires) in enumerate(zip(self._steps, self._wired, strict=True)):
            if its_wires == wires and replace(other, name=bare.name).as_data() == bare.as_data():
                return place
        self._steps.append(bare)
        self._wired.append(wires)
        return len(self._steps) - 1

    def add_all(self, steps: Sequence[Instruction], without: int | None = None) -> int:
        """Return the place of the last. What took the result of the step `without` takes that step's own input."""
        places = {FROM_SOURCE: FROM_SOURCE}
        for place, (step, wires) in enumerate(zip(steps, wiring(steps), strict=True)):
            own = {key: places[earlier] for key, earlier in wires.items()}
            places[place] = next(iter(own.values())) if place == without else self.add(step, own)
        return places[len(steps) - 1]

    def steps(self, reading: Mapping[str, Any]) -> list[Instruction]:
        steps = _connected(self._steps, self._wired)
        return [replace(first, reading=reading) for first in steps[:1]] + steps[1:]


def merged(first: Sequence[Instruction], second: Sequence[Instruction]) -> list[Instruction]:
    draft = Draft()
    draft.add_all(first)
    draft.add_all(second)
    return draft.steps([*first, *second][0].reading)


def without(steps: Sequence[Instruction], place: int) -> list[Instruction]:
    draft = Draft()
    draft.add_all(steps, without=place)
    return draft.steps(steps[0].reading)


def with_tables_of(earlier: Sequence[Instruction], latest: Sequence[Instruction]) -> list[Instruction]:
    """Return the latest steps, with those earlier tables that measured other forms of the same objects.

    So the table of some nuclei stays in the recipe while the user goes on to their rings.
    """
    if not latest:
        return []
    kept = Draft()
    for place, step in enumerate(earlier):
        if step.operation == "region_table" and _measures_another_form(own := _needed_for(earlier, place), latest):
            kept.add_all(own)
    kept.add_all(latest)
    return kept.steps(latest[0].reading)


def _measures_another_form(table: Sequence[Instruction], latest: Sequence[Instruction]) -> bool:
    """Tell whether both end with the same objects, and the latest does not measure the same labels anew."""
    draft = Draft()
    ends = [draft.add_all(each) for each in (table, latest)]
    wired = wiring(steps := draft.steps({}))
    first, second = (numbered_by(steps, wired, end) for end in ends)
    earlier, later = ((steps[end].operation, steps[end].channels, wired[end].get("labels")) for end in ends)
    is_replaced = earlier == later
    # Selecting anew from the same objects replaces the earlier selection, and so its table.
    rivals = [(steps[place].operation, wired[place]) for place in range(len(steps)) if place not in ends[:1]]
    return first == second != ends[1] and not is_replaced and all(rivals.count(each) == 1 for each in rivals)


def _needed_for(steps: Sequence[Instruction], last: int) -> list[Instruction]:
    """Return the step at that place, after those whose results it needs."""
    wired, draft = wiring(steps), Draft()

    def add(place: int) -> int:
        if place == FROM_SOURCE:
            return place
        return draft.add(steps[place], {key: add(earlier) for key, earlier in wired[place].items()})

    add(last)
    return draft.steps(steps[0].reading)


def with_outlines(steps: Sequence[Instruction]) -> list[Instruction]:
    """End a recipe with ImageJ's outlines of its main labels."""
    if (labels := main_labels(steps)) is None:
        raise ValueError("no step makes labels, so there are no outlines to save")
    if any(step.action is WRITE_POLYGONS for step in steps):
        return list(steps)
    return [*steps, Instruction(WRITE_POLYGONS.name, inputs={"labels": names_of(steps)[labels]}, name="RoiSet")]
