"""The linear estimate of least squared error under speckle, from the moments of any set of pixels."""

from typing import Any

from ...engine import inline


@inline
def mmse(z: Any, m: Any, v: Any, speckle: Any) -> Any:
    """m + (vx/v)(z − m), where the scene's variance is vx = (v − m² · speckle)/(1 + speckle), or 0."""
    weight = mmse_weight(m, v, speckle)
    return m + weight * (z - m) if weight > 0 else m


@inline
def mmse_weight(m: Any, v: Any, speckle: Any) -> Any:
    """vx/v."""
    real = type(m)
    weight = (real(1) - speckle * m * m / v) / (real(1) + speckle)
    return weight if weight > 0 else real(0)  # for NaN too, from a set of zeros


@inline
def moments_of_sums(pivot: Any, count: Any, sums: Any, squares: Any) -> tuple[Any, Any]:
    """A set's mean and variance, from the sums of its differences from a pivot, and of their squares."""
    real = type(pivot)
    offset = sums / max(count, real(1))
    return pivot + offset, max(squares - offset * sums, real(0)) / max(count - real(1), real(1))


@inline
def mmse_of_sums(z: Any, pivot: Any, count: Any, sums: Any, squares: Any, speckle: Any) -> Any:
    """It is the pivot for no pixels."""
    m, v = moments_of_sums(pivot, count, sums, squares)
    return mmse(z, m, v, speckle)
