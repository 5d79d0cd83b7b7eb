"""One slider for any filter, which scales the parameter that most decides how much it smooths."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import Slider

from ....engine.declaring.operation import Family, Operation
from ....engine.declaring.parameters import Parameter
from ..fields import tooltip

_INVERSE = ["cutoff", "looks"]  # of which less smooths more
# The first of these that a filter has.
_DECIDING = ["strength", "weight", "sigma_range", "sigma", "max_size", "size", "sigma_spatial", "reach", "iterations"]
_DECIDING += ["threshold", *_INVERSE]
_WITHOUT = ("scale_space", "refined_lee", "polarimetric_lee")  # one gives all strengths; two have no estimate to scale
_NOTCHES, _DOUBLING = 12, 8  # to either side, and for a factor of 2


def deciding_parameter(operation: Operation) -> Parameter | None:
    names = _DECIDING[:1] if operation.family is Family.AUTOMATIC else _DECIDING
    found = (operation.by_name[name] for name in names if name in operation.by_name)
    return next(found, None) if operation.result == "smoothed" and operation.name not in _WITHOUT else None


def amount_of(parameter: Parameter, value: Any) -> float:
    """It rises with the smoothing, from 0 for none."""
    mean = float(np.mean(value))
    return 1 / mean if parameter.name in _INVERSE else mean - parameter.limits.odd


def scaled(parameter: Parameter, value: Any, factor: float) -> Any:
    """The nearest allowed value that smooths that many times as much."""
    if isinstance(value, tuple):
        return tuple(scaled(parameter, each, factor) for each in value)
    limits, exact = parameter.limits, value / factor if parameter.name in _INVERSE else value * factor
    nearest = (
        2 * int(exact // 2) + 1 if limits.odd else round(exact) if parameter.type is int else float(f"{exact:.3g}")
    )
    return parameter.type(min(max(nearest, limits.low), limits.high))


class Strength:
    """Its middle is the value that the field had, whether typed or estimated."""

    def __init__(
        self, parameter: Parameter, field: Any, estimate: Callable[[], Any], moved: Callable[[], None]
    ) -> None:
        help = f"Lowers or raises “{field.label}”, and previews the result. The middle is the value that it had."
        label = " " if parameter.name == "strength" else "strength"  # it lies below the field
        self.slider = Slider(name="strength_slider", label=label, min=-_NOTCHES, max=_NOTCHES, value=0, readout=False)
        self.slider.tooltip = tooltip(help)
        self._parameter, self._field, self._estimate, self._moved = parameter, field, estimate, moved
        self._middle: tuple[Any, Any] | None = None  # as the field had it, and as a number
        self._is_sliding = False
        self.slider.changed.connect(self._slid)
        field.changed.connect(self._typed)

    def _typed(self) -> None:
        if not self._is_sliding:
            self._middle = None
            with self.slider.changed.blocked():
                self.slider.value = 0

    def follow_image(self) -> None:
        """An estimate for one image is no middle for another."""
        if self._middle and self._middle[0] is None:
            self.slider.value = 0
            self._middle = None

    def _slid(self, notch: int) -> None:
        try:
            self._middle = self._middle or (self._field.value, self._field.value or self._estimate())
        except ValueError:  # the field's error is shown already
            self._middle = None
        if self._middle is None or not np.any(self._middle[1]):
            self._typed()
            return
        self._is_sliding = True
        try:
            given, number = self._middle
            self._field.value = scaled(self._parameter, number, 2 ** (notch / _DOUBLING)) if notch else given
        finally:
            self._is_sliding = False
        if notch:
            self._moved()
