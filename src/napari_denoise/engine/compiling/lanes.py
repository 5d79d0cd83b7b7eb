"""Sixteen floats that a kernel holds in registers and treats as one number.

LLVM vectorises a loop along a row by itself, but will not keep several running sums in registers across an inner
loop, and its search for what to vectorise is much of the time that compiling takes. These are LLVM's portable vectors,
which it splits to fit any processor; no instruction is named.

Lanes take + − × / and comparisons, with each other or with a number, which then gets their precision. A comparison
gives truths for `&`, `|` and `choose`. The functions from `like` on take plain numbers too.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

WIDTH = 16
"""One AVX-512 register of float32, two of AVX2 or four of NEON."""
_FEATURES = binding.get_host_cpu_features().flatten() if config.CPU_FEATURES is None else config.CPU_FEATURES
HAS_AVX_512 = "+avx512f" in _FEATURES
"""Whether there are 32 registers for lanes, and not room for eight."""


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        """A number converts safely, as a byte does to a float. numba has no public name for that answer."""
        return context.can_convert(types.uint8, types.float32) if isinstance(other, types.Number) else None


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), WIDTH))


_TRUTHS = Lanes(types.boolean)


def _picked(builder: Any, a: Any, b: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), WIDTH)(list(lanes)))


def _repeated(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, WIDTH)(ir.Undefined), value, ir.IntType(32)(0))
    return _picked(builder, first, first, [0] * WIDTH)


@lower_cast(types.Number, Lanes)
def _in_every_lane(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return _repeated(builder, context.cast(builder, value, source, target.dtype))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.data_model_manager[signature.args[0]].get(builder, arguments[0], "data")
    return builder.gep(data, [context.cast(builder, arguments[1], signature.args[1], types.intp)])


def _vector_address(*arguments: Any) -> Any:
    address, builder = _address(*arguments), arguments[1]
    return builder.bitcast(address, arguments[0].get_value_type(Lanes(arguments[2].args[0].dtype)).as_pointer())


def _is_floats(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype in types.real_domain and array.layout == "C"


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """The sixteen values from that flat index on. Nothing checks that they lie in the array."""

    def generate(*arguments: Any) -> Any:
        return arguments[1].load(_vector_address(*arguments), align=4)

    return (Lanes(array.dtype)(array, start), generate) if _is_floats(array) else None


@intrinsic
def load_as(typing: Any, model: Any, array: Any, start: Any) -> Any:
    """`load` in the precision of the model, from an array of that precision or of unsigned integers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = builder.load(_vector_address(context, builder, model(array, start), arguments[1:]), align=1)
        return values if array.dtype == model.dtype else builder.uitofp(values, arguments[0].type)

    is_known = array.dtype == model.dtype or array.dtype in types.unsigned_domain
    return (model(model, array, start), generate) if is_known else None


@intrinsic
def spread(typing: Any, array: Any, index: Any) -> Any:
    """The value at that flat index, in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeated(builder, builder.load(_address(context, builder, signature, arguments)))

    return (Lanes(array.dtype)(array, index), generate) if _is_floats(array) else None


@intrinsic
def store(typing: Any, array: Any, start: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _vector_address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return (types.void(array, start, Lanes(array.dtype)), generate) if _is_floats(array) else None


@intrinsic
def moved(typing: Any, array: Any, start: Any) -> Any:
    """The array from that flat index on, for `load` and `store`. Its length means nothing."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if context.enable_nrt:
            context.nrt.incref(builder, array, arguments[0])
        address = _address(context, builder, signature, arguments)
        return context.data_model_manager[array].set(builder, arguments[0], address, "data")

    return array(array, start), generate


def _call_llvm(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(builder.module.declare_intrinsic(name, fnty=kind), arguments)


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Asks the second-level cache for the value at that flat index, which may lie anywhere."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, arguments), ir.IntType(8).as_pointer())
        manner = map(ir.IntType(32), (0, 2, 1))  # to read, for a while, as data
        _call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), [address, *manner])
        return context.get_dummy_value()

    return types.void(array, index), generate


@intrinsic
def every(typing: Any, number: Any) -> Any:
    """That number in every lane, as float32."""
    return Lanes(types.float32)(types.float32), lambda _, builder, __, arguments: _repeated(builder, arguments[0])


@intrinsic
def one_back(typing: Any, before: Any, values: Any) -> Any:
    """What lies one place to the left of each of the values, given the sixteen before them."""
    lanes = range(WIDTH - 1, 2 * WIDTH - 1)
    return values(before, values), lambda _, builder, __, arguments: _picked(builder, arguments[0], arguments[1], lanes)


def _across_lanes(join: Callable[[Any, Any, Any], Any]) -> Any:
    def define(typing: Any, values: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            found, half = arguments[0], WIDTH
            while half := half // 2:
                found = join(builder, found, _picked(builder, found, found, ((n + half) % WIDTH for n in range(WIDTH))))
            return builder.extract_element(found, ir.IntType(32)(0))

        return values.dtype(values), generate

    return intrinsic(define)


total = _across_lanes(lambda builder, a, b: builder.fadd(a, b))
greatest = _across_lanes(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
"""Of the lanes."""


@intrinsic
def as_bits(typing: Any, truths: Any) -> Any:
    """A number with a bit for each lane, from the lowest. It is true if any lane is."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.zext(builder.bitcast(arguments[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(truths), generate


@intrinsic
def as_truths(typing: Any, bits: Any) -> Any:
    """Of the lowest sixteen."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(builder.trunc(arguments[0], ir.IntType(WIDTH)), context.get_value_type(_TRUTHS))

    return _TRUTHS(types.int64), generate


def _common(*kinds: Any) -> Any:
    """The lanes among them, or else the type of the first."""
    return next((kind for kind in kinds if isinstance(kind, Lanes)), types.unliteral(kinds[0]))


@intrinsic
def like(typing: Any, model: Any, number: Any) -> Any:
    """The number in the type of the model; for an array, in that of a `load` from it."""
    kind = Lanes(model.dtype) if isinstance(model, types.Array) else model
    return kind(model, kind), lambda _, __, ___, arguments: arguments[1]


@intrinsic
def choose(typing: Any, condition: Any, chosen: Any, other: Any) -> Any:
    kind = _common(chosen, other)
    return kind(condition, kind, kind), lambda _, builder, __, arguments: builder.select(*arguments)


def _extreme(comparison: str) -> Any:
    def define(typing: Any, value: Any, bound: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            compare = builder.icmp_signed if isinstance(kind, types.Integer) else builder.fcmp_ordered
            return builder.select(compare(comparison, *arguments), *arguments)

        kind = _common(value, bound)
        return kind(kind, kind), generate

    return intrinsic(define)


larger, smaller = _extreme(">"), _extreme("<")
"""Of two values, in one instruction. If either is NaN, the answer is the second."""


def _call(builder: Any, name: str, value: Any) -> Any:
    """One of LLVM's own functions of a float or a vector."""
    kind = value.type
    suffix = f"v{WIDTH}{kind.element.intrinsic_name}" if isinstance(kind, ir.VectorType) else kind.intrinsic_name
    return _call_llvm(builder, f"llvm.{name}.{suffix}", kind, [value])


@intrinsic
def root(typing: Any, values: Any) -> Any:
    return values(values), lambda _, builder, __, arguments: _call(builder, "sqrt", arguments[0])


@intrinsic
def floor(typing: Any, values: Any) -> Any:
    return values(values), lambda _, builder, __, arguments: _call(builder, "floor", arguments[0])


def _define(function: Callable[..., Any], count: int, emit: Callable[..., Any], result: Any = None) -> None:
    """Straight as instructions: numba's `overload` would compile a function for each."""

    def typed(first: Any, second: Any = None) -> Any:
        kind = _common(first, second)
        return (result or kind)(*[kind] * count) if isinstance(kind, Lanes) else None

    type_callable(function)(lambda _: typed)
    lower_builtin(function, *[Lanes] * count)(lambda _, builder, __, arguments: emit(builder, *arguments))


def _define_operators() -> None:
    for name, instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        # With the sign of a zero sum left open, adding either a value or 0 is one instruction under a mask.
        flags = ["contract", "nsz"] if name == "add" else ["contract"]
        for function in (getattr(operator, name), getattr(operator, f"i{name}")):
            _define(function, 2, lambda builder, a, b, i=instruction, f=flags: getattr(builder, i)(a, b, flags=f))
    for name, sign in {"lt": "<", "le": "<=", "eq": "==", "ge": ">=", "gt": ">"}.items():
        _define(getattr(operator, name), 2, lambda builder, a, b, sign=sign: builder.fcmp_ordered(sign, a, b), _TRUTHS)
    _define(operator.ne, 2, lambda builder, a, b: builder.fcmp_unordered("!=", a, b), _TRUTHS)
    _define(operator.and_, 2, lambda builder, a, b: builder.and_(a, b))
    _define(operator.or_, 2, lambda builder, a, b: builder.or_(a, b))
    _define(operator.neg, 1, lambda builder, a: builder.fneg(a))
    _define(abs, 1, lambda builder, a: _call(builder, "fabs", a))


_define_operators()
