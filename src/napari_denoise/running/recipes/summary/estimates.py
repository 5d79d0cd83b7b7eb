"""Compares what a recipe estimated for each image, and finds the values that would serve them all."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ....engine.declaring.operation import Operation
from ....engine.declaring.parameters import Parameter
from ....noise.specification import NoiseSpecification
from ..steps import Instruction

# A number stands apart if it is further from the median than both of these.
_APART = 0.2  # of the larger of the two
_DEVIATIONS = 6  # median absolute deviations, which are four standard ones
_AMOUNTS = {"gaussian": "sigma", "poisson_gaussian": "gain", "speckle": "looks"}
_OF_THE_INSTRUMENT = ("kind", "sigma", "gain", "offset", "looks", "domain")


class Estimate(NamedTuple):
    """A parameter of one step that was left open, and what it came to for each image, by the image's name."""

    step: int
    parameter: Parameter
    values: dict[str, Any]
    apart: set[str]
    usual: Any
    """The value of the image that is most like the others, or None if it makes no sense to share one."""

    def in_words(self, image: str) -> str:
        return self.parameter.in_brief(self.values[image])


def estimates_of(steps: Sequence[Instruction], used: Mapping[str, Sequence[Mapping[str, Any]]]) -> list[Estimate]:
    """`used` has, for each image, the parameters that its report gives for each step."""
    found = []
    for place, step in enumerate(steps):
        for parameter in step.action.parameters if isinstance(step.action, Operation) else ():
            stored = {image: each[place].get(parameter.name) for image, each in used.items()}
            if parameter.estimated and step.parameters.get(parameter.name) is None:
                values = {image: _checked(parameter, value) for image, value in stored.items() if value is not None}
                found += [_compared(place, parameter, values)] if values else []
    return found


def with_fixed_values(steps: Sequence[Instruction], estimates: Sequence[Estimate]) -> list[Instruction]:
    """Return the steps with the usual value of each number. The noise is fixed only if some image's stands apart."""
    fixed = list(steps)
    for place, parameter, _, apart, usual in estimates:
        if isinstance(usual, NoiseSpecification):
            kept = ({name: own[name] for name in _OF_THE_INSTRUMENT if name in own} for own in usual.channels)
            usual = NoiseSpecification(tuple(kept)) if apart else None
        if usual is not None:
            fixed[place] = replace(fixed[place], parameters={**fixed[place].parameters, parameter.name: usual})
    return fixed


def _checked(parameter: Parameter, value: Any) -> Any:
    return parameter.check(value, len(value) if isinstance(value, list) else None)


def _compared(step: int, parameter: Parameter, values: dict[str, Any]) -> Estimate:
    figures = {image: _figures(parameter, value) for image, value in values.items()}
    # Images whose figures have other names, as under another kind of noise, cannot be compared number by number.
    alike = defaultdict(list)
    for image, own in figures.items():
        alike[tuple(own)].append(image)
    (names, count), *others = Counter({names: len(images) for names, images in alike.items()}).most_common()
    usual = alike[names] if not others or others[0][1] < count else []
    if not (names and usual):
        return Estimate(step, parameter, values, set(values) if others else set(), None)
    numbers = np.array([list(figures[image].values()) for image in usual], float)
    # Of two images, each is held against the other.
    middle = numbers[::-1] if len(usual) == 2 else np.median(numbers, 0)
    distances, sizes = np.abs(numbers - middle), np.maximum(np.abs(numbers), np.abs(middle))
    scatter = np.median(distances, 0) * (len(usual) > 2)
    is_near = (distances <= np.maximum(_APART * sizes, _DEVIATIONS * scatter)).all(1)
    central = usual[int(np.argmin((distances / np.where(sizes > 0, sizes, 1)).sum(1)))]
    return Estimate(step, parameter, values, values.keys() - set(np.compress(is_near, usual)), values[central])


def _figures(parameter: Parameter, value: Any) -> dict[Any, float]:
    """Return the numbers by which a value is compared. A choice, or a table such as a movie's shifts, has none."""
    if isinstance(value, NoiseSpecification):
        amounts = [(own.get("kind"), own.get(_AMOUNTS.get(own.get("kind", ""), ""), 0)) for own in value.channels]
        return {(channel, kind): amount for channel, (kind, amount) in enumerate(amounts)}
    if parameter.parser or parameter.choices or parameter.type not in (int, float):
        return {}
    return dict(enumerate(value if isinstance(value, tuple) else [value]))
