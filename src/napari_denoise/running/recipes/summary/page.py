"""The page of a run, with a card for each image. Its template escapes all text."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from ....engine.tiling.progress import phase, report, share
from ....io.errors import EXPLAINED, one_line, printable
from ....io.metadata.channels import with_channels
from ....io.reading import open_image
from ..steps import FROM_SOURCE, in_words, main_labels, wiring
from .pictures import Picture, picture_of, traces_of
from .results import Results


def write_page(results: Results, tables: Sequence[Path], fixed_recipe: Path, target: Path) -> None:
    import jinja2

    cards = []
    for number, (name, entry) in enumerate(results.entries.items()):
        with phase("Drawing outlines"), share(0, 0):
            report(number, len(results.entries))
            card = _card(results, name) if name in results.reports else {"error": entry.outcome.error}
        cards.append(card | {"number": number, "name": printable(name)})
    values = [(each, results.fixed[each.step].parameters.get(each.parameter.name)) for each in results.estimates]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    template.stream(
        steps=[printable(in_words(step)) for step in results.steps],
        tables=[path.name for path in tables],
        fixed_recipe=fixed_recipe.name,
        fixed=[
            f"{results.title_of(each)}: {each.parameter.in_brief(value)}" for each, value in values if value is not None
        ],
        notes=results.notes_on_units(),
        cards=cards,
    ).dump(str(target), encoding="utf-8")


def _card(results: Results, name: str) -> dict[str, Any]:
    own = [each for each in results.estimates if name in each.values]
    card: dict[str, Any] = {
        "estimates": [(results.title_of(each), each.in_words(name), name in each.apart) for each in own],
        "is_apart": any(name in each.apart for each in own),
        "notes": list(map(printable, results.reports[name].get("notes", ()))),
    }
    try:
        card["picture"] = _picture(results, name)
    except EXPLAINED as error:
        card["notes"].append(f"it could not be drawn: {one_line(error)}")
    if results.first_table is not None:
        card["traces"] = traces_of(results.output(name, results.first_table))
    return card


def _picture(results: Results, name: str) -> Picture:
    """Draw the main labels on the image in which they were found. Without labels, draw the last image."""
    steps, wired, labels = results.steps, wiring(results.steps), main_labels(results.steps)
    images = [place for place, step in enumerate(steps) if step.action.result != "measure"]
    place, finder = max([FROM_SOURCE, *images]) if labels is None else labels, None
    while place != FROM_SOURCE and steps[place].action.result == "labels":
        finder, place = steps[place], next(iter(wired[place].values()))
    image = results.entries[name].open() if place == FROM_SOURCE else open_image(results.output(name, place))
    if finder is None or labels is None:
        return picture_of(image, None, {})
    options = {key: value for key, value in finder.parameters.items() if key in ("axes", "channel_axis", "nodata")}
    image = with_channels(image, finder.channels) if finder.channels else image
    # A threshold gives a mask for each channel, of which the first is drawn.
    return picture_of(image, with_channels(open_image(results.output(name, labels)), [0]), options)
