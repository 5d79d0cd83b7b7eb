"""The linear estimate of least squared error under speckle, from the moments of any set of pixels."""

from typing import Any

from ...engine import inline
from ...engine.compiling.arithmetic import Masked, counted, present
from ...engine.compiling.lanes import choose, larger, like


@inline
def mmse(z: Any, m: Any, v: Any, speckle: Any) -> Any:
    """m + (vx/v)(z − m), where the scene's variance is vx = (v − m² · speckle)/(1 + speckle), or 0."""
    weight = mmse_weight(m, v, speckle)
    return choose(weight > 0, m + weight * (z - m), m)


@inline
def mmse_weight(m: Any, v: Any, speckle: Any) -> Any:
    """vx/v."""
    return larger((v - speckle * m * m) / (v * (like(m, 1) + speckle)), 0)  # for NaN too, from a set of zeros


@inline
def sums_with(count: Any, sums: Any, squares: Any, difference: Any, masked: Masked) -> tuple[Any, Any, Any]:
    """What `moments_of_sums` takes, for one more pixel unless that is missing."""
    count, difference = count + counted(difference, masked), present(difference, masked)
    return count, sums + difference, squares + difference * difference


@inline
def moments_of_sums(pivot: Any, count: Any, sums: Any, squares: Any) -> tuple[Any, Any]:
    """A set's mean and variance, from the sums of its differences from a pivot, and of their squares."""
    count = larger(count, 1)
    fewer = larger(count - like(count, 1), 1)
    both = like(count, 1) / (count * fewer)  # one division for the two
    offset = sums * (both * fewer)
    return pivot + offset, larger(squares - offset * sums, 0) * (both * count)


@inline
def mmse_of_sums(z: Any, pivot: Any, count: Any, sums: Any, squares: Any, speckle: Any) -> Any:
    """It is the pivot for no pixels."""
    m, v = moments_of_sums(pivot, count, sums, squares)
    return mmse(z, m, v, speckle)
