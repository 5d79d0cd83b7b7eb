"""Arithmetic on a number or on lanes, in their own precision. `math.exp` and `math.log` would stop vectorisation."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from .jit import inline
from .lanes import WIDTH, Lanes, choose, like

LN_2 = math.log(2)
# 2**f on −0.5..0.5, with a constant term of exactly 1. For float32 it is a minimax fit, within 2e-7.
_POWERS = {
    32: (1.0, 0.69314694, 0.24022242, 0.05550734, 0.009671517, 0.0013264727),
    64: tuple(LN_2**n / math.factorial(n) for n in range(14)),
}
# 2 artanh(s)/s as a series in s², for s up to 0.172: within 3e-8, and within the rounding of float64.
_ARTANH = {bits: tuple(2 / (2 * n + 1) for n in range(terms)) for bits, terms in ((32, 4), (64, 11))}


class _Floats:
    """Writes instructions for one type of float, or for lanes of it."""

    def __init__(self, context: Any, builder: Any, kind: Any) -> None:
        self.builder, self.real = builder, context.get_value_type(kind)
        self.bits = getattr(kind, "dtype", kind).bitwidth
        self.limits = np.finfo(f"float{self.bits}")
        self.whole = ir.VectorType(ir.IntType(self.bits), WIDTH) if isinstance(kind, Lanes) else ir.IntType(self.bits)

    def constant(self, kind: Any, number: float) -> Any:
        return kind([number] * WIDTH if isinstance(kind, ir.VectorType) else number)

    def polynomial(self, x: Any, coefficients: Sequence[float]) -> Any:
        value = self.constant(self.real, coefficients[-1])
        for each in reversed(coefficients[:-1]):
            product = self.builder.fmul(value, x, flags=["contract"])
            value = self.builder.fadd(product, self.constant(self.real, each), flags=["contract"])
        return value


@intrinsic
def power_of_two(typing: Any, power: Any) -> Any:
    """For a power that gives a normal number, or NaN. At `least_power` it is exactly 0."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats = _Floats(context, builder, power)
        digits = floats.limits.nmant
        # Adding this rounds to a whole number, and leaves that plus the exponent's bias in the low bits.
        rounder = floats.constant(floats.real, 1.5 * 2**digits + floats.limits.maxexp - 1)
        rounded = builder.fadd(arguments[0], rounder)
        fraction = floats.polynomial(builder.fsub(arguments[0], builder.fsub(rounded, rounder)), _POWERS[floats.bits])
        exponent = builder.shl(builder.bitcast(rounded, floats.whole), floats.constant(floats.whole, digits))
        return builder.fmul(fraction, builder.bitcast(exponent, floats.real), flags=["contract"])

    return power(power), generate


@intrinsic
def least_power(typing: Any, model: Any) -> Any:
    """−127 for float32, and −1023 for float64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats = _Floats(context, builder, model)
        return floats.constant(floats.real, floats.limits.minexp - 1.0)

    return model(model), generate


@intrinsic
def tiny(typing: Any, model: Any) -> Any:
    """The least normal number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats = _Floats(context, builder, model)
        return floats.constant(floats.real, float(floats.limits.tiny))

    return model(model), generate


@intrinsic
def logarithm(typing: Any, x: Any) -> Any:
    """The natural logarithm of a positive, normal x."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats = _Floats(context, builder, x)
        digits, one = floats.constant(floats.whole, floats.limits.nmant), floats.constant(floats.real, 1.0)
        # x is a power of two, times a factor from √½ to √2.
        bits = builder.bitcast(arguments[0], floats.whole)
        lowest = builder.bitcast(floats.constant(floats.real, math.sqrt(0.5)), floats.whole)
        power = builder.ashr(builder.sub(bits, lowest), digits)
        factor = builder.bitcast(builder.sub(bits, builder.shl(power, digits)), floats.real)
        s = builder.fdiv(builder.fsub(factor, one), builder.fadd(factor, one))
        rest = builder.fmul(s, floats.polynomial(builder.fmul(s, s), _ARTANH[floats.bits]))
        whole = builder.fmul(builder.sitofp(power, floats.real), floats.constant(floats.real, LN_2), flags=["contract"])
        return builder.fadd(whole, rest, flags=["contract"])

    return x(x), generate


@inline
def decay(x: Any) -> Any:
    """exp(−x) for x ≥ 0; exactly 0 for a huge x, and for NaN. So a weight made from a missing pixel is 0."""
    return power_or_zero(x * like(x, -1 / LN_2))


@inline
def power_or_zero(power: Any) -> Any:
    """`decay` for a power of two. The last third of the range is 0, since its products would be denormal, and slow."""
    return choose(power > least_power(power) * like(power, 0.63), power_of_two(power), 0)


@inline
def or_zero(value: Any) -> Any:
    """The value, or 0 if it is missing."""
    return choose(value == value, value, 0)


@inline
def validity(value: Any) -> Any:
    """1 for a valid value and 0 for a missing one, in its own type."""
    return choose(value == value, like(value, 1), 0)


Masked = bool | None
"""True if some pixel is missing. `None` has a type of its own, so only the version that is needed is compiled."""


@inline
def present(value: Any, masked: Masked) -> Any:
    """`or_zero`, where that can make a difference."""
    return value if masked is None else or_zero(value)


@inline
def counted(value: Any, masked: Masked) -> Any:
    """`validity`, likewise."""
    return like(value, 1) if masked is None else validity(value)
