"""Scalar arithmetic that keeps a loop vectorised, and in the precision of its data."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from ..engine import inline

_LOG2_E = np.float32(1 / math.log(2))
# Minimax fit of 2**f on -0.5..0.5 with a constant term of exactly 1; the relative error is below 2e-7.
_C1, _C2, _C3, _C4, _C5 = map(np.float32, (0.69314694, 0.24022242, 0.05550734, 0.009671517, 0.0013264727))
# Adding this rounds a float32 to a whole number, and leaves that plus the exponent bias in its low bits.
_ROUNDER = np.float32(1.5 * 2**23 + 127)
_ROOT_OF_HALF = 0x3F3504F3  # the bits of that float32


@intrinsic
def _low_bits_as_exponent(context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        integer = context.get_value_type(types.int32)
        shifted = builder.shl(builder.bitcast(arguments[0], integer), integer(23))
        return builder.bitcast(shifted, context.get_value_type(types.float32))

    return types.float32(types.float32), generate


def decay(x: Any) -> Any:
    """exp(−x) for x ≥ 0, in the type of x; exactly 0 for a huge x, and for NaN.

    So a weight made from the difference to a missing pixel is 0. `math.exp` would stop vectorisation.
    """
    return math.exp(-x) if x < 700 else 0.0


@overload(decay, jit_options={"fastmath": {"contract"}, "forceinline": True, "error_model": "numpy"})
def _decay(x: Any) -> Any:
    if x != types.float32:
        return decay

    def single(x: Any) -> Any:
        power = -x * _LOG2_E
        # Weights below 2**-80 are cut off, since their products would be denormal, and slow.
        power = power if power > np.float32(-80) else np.float32(-127)
        rounded = power + _ROUNDER
        f = power - (rounded - _ROUNDER)
        fraction = np.float32(1) + f * (_C1 + f * (_C2 + f * (_C3 + f * (_C4 + f * _C5))))
        return fraction * _low_bits_as_exponent(rounded)

    return single


@intrinsic
def _split(context: Any, value: Any) -> Any:
    """A positive float32 as its power of two, and a factor from √½ to √2."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        integer, real = map(context.get_value_type, (types.int32, types.float32))
        bits = builder.bitcast(arguments[0], integer)
        power = builder.ashr(builder.sub(bits, integer(_ROOT_OF_HALF)), integer(23))
        factor = builder.bitcast(builder.sub(bits, builder.shl(power, integer(23))), real)
        return context.make_tuple(builder, signature.return_type, [builder.sitofp(power, real), factor])

    return types.UniTuple(types.float32, 2)(types.float32), generate


def logarithm(x: Any) -> Any:
    """The natural logarithm of a positive, normal x, in its type. `math.log` would stop vectorisation."""
    return math.log(x)


@overload(logarithm, jit_options={"fastmath": {"contract"}, "forceinline": True, "error_model": "numpy"})
def _logarithm(x: Any) -> Any:
    if x != types.float32:
        return logarithm

    def single(x: Any) -> Any:
        power, factor = _split(x)
        s = (factor - np.float32(1)) / (factor + np.float32(1))  # the series of 2 artanh s is within 3e-8 here
        series = np.float32(2) + s * s * (np.float32(2 / 3) + s * s * (np.float32(2 / 5) + s * s * np.float32(2 / 7)))
        return power * np.float32(math.log(2)) + s * series

    return single


@inline
def or_zero(value: Any) -> Any:
    """The value, or 0 if it is missing."""
    return value if value == value else type(value)(0)


@inline
def validity(value: Any) -> Any:
    """1 for a valid value and 0 for a missing one, in its own type."""
    return type(value)(1) if value == value else type(value)(0)
