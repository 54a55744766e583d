"""Fixed-width vectors for numba kernels, as generic LLVM vector types.

LLVM lowers them to whatever the CPU has, and the order of every sum is fixed here, so results do
not depend on the instruction set's width. A vector's type comes from a `lanes(dtype, width)` value.
Vectors support + − * / ^ & | and comparisons; offsets count elements from the start of a
C-contiguous array and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lanes = tuple[Any, ...]

_CACHE_LINE_BYTES = 64
_INT32 = ir.IntType(32)


def lanes(dtype: Any, width: int) -> Lanes:
    """A value whose numba type says "`width` elements of `dtype`"."""
    return (np.dtype(dtype).type(0),) * width


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Any:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE_BYTES, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE_BYTES
    return raw[start : start + size].view(dtype).reshape(shape)


class _Vector(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Vector({dtype} x {count})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


def _is_real(dtype: Any) -> bool:
    return isinstance(dtype, types.Float)


def _define_operator(function: Any, for_reals: str | None, for_integers: str | None) -> None:
    @type_callable(function)
    def typing(_: Any) -> Callable[..., Any]:
        return lambda a, b: a if isinstance(a, _Vector) and a == b else None

    @lower_builtin(function, _Vector, _Vector)
    def lowering(_: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        instruction = for_reals if _is_real(signature.return_type.dtype) else for_integers
        return getattr(builder, str(instruction))(*arguments)


def _define_comparison(function: Any, symbol: str) -> None:
    @type_callable(function)
    def typing(_: Any) -> Callable[..., Any]:
        return lambda a, b: (
            _Vector(types.boolean, a.count) if isinstance(a, _Vector) and a == b else None
        )

    @lower_builtin(function, _Vector, _Vector)
    def lowering(_: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        compare = builder.fcmp_ordered if _is_real(signature.args[0].dtype) else builder.icmp_signed
        return compare(symbol, *arguments)


_define_operator(operator.add, "fadd", "add")
_define_operator(operator.sub, "fsub", "sub")
_define_operator(operator.mul, "fmul", "mul")
_define_operator(operator.truediv, "fdiv", None)
_define_operator(operator.xor, None, "xor")
_define_operator(operator.and_, None, "and_")
_define_operator(operator.or_, None, "or_")
_define_comparison(operator.lt, "<")
_define_comparison(operator.gt, ">")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Where element `arguments[1]` of the array `arguments[0]` lies."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [context.cast(builder, arguments[1], signature.args[1], types.intp)])


def _call_llvm(builder: Any, name: str, arguments: Any) -> Any:
    vector = arguments[0].type
    function = cgutils.get_or_insert_function(
        builder.module,
        ir.FunctionType(vector, [argument.type for argument in arguments]),
        f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}",
    )
    return builder.call(function, arguments)


def _shuffle(builder: Any, vector: Any, positions: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INT32, len(positions)), positions)
    return builder.shuffle_vector(vector, vector, mask)


@intrinsic
def load(_: Any, array: Any, offset: Any, like: Any) -> Any:
    """As many consecutive elements of `array` as `like` has lanes."""
    vector = _Vector(array.dtype, like.count)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = context.get_value_type(vector).as_pointer()
        address = _address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(address, pointer), align=1)

    return (vector(array, offset, like), generate) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write a vector to consecutive elements."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, arguments[2].type.as_pointer()), 1)

    fits = array.layout == "C" and array.mutable and array.dtype == vector.dtype
    return (types.none(array, offset, vector), generate) if fits else None


@intrinsic
def prefetch(_: Any, array: Any, offset: Any, like: Any) -> Any:
    """Ask early for what `load` would read. A bad offset is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = builder.bitcast(_address(context, builder, signature, arguments), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # The second level can have more requests in flight than the first.
        for_reading, into_second_level, as_data = _INT32(0), _INT32(2), _INT32(1)
        for line in range(0, like.count * array.dtype.bitwidth // 8, _CACHE_LINE_BYTES):
            address = builder.gep(start, [_INT32(line)])
            builder.call(function, [address, for_reading, into_second_level, as_data])

    return types.none(array, offset, like), generate


@intrinsic
def splat(_: Any, value: Any, like: Any) -> Any:
    """One value in every lane, with the element type of `like`."""
    vector = _Vector(like.dtype, like.count)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element = context.cast(builder, arguments[0], signature.args[0], like.dtype)
        empty = ir.Constant(context.get_value_type(vector), None)
        return _shuffle(
            builder, builder.insert_element(empty, element, _INT32(0)), [0] * like.count
        )

    return vector(value, like), generate


@intrinsic
def convert(_: Any, vector: Any, like: Any) -> Any:
    """The same numbers in the element type of `like`, which must be able to hold them."""
    source, target = vector.dtype, like.dtype
    result = _Vector(target, vector.count)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        if source == target:
            return arguments[0]
        widens = target.bitwidth > source.bitwidth
        instruction = {
            (True, True): builder.fpext if widens else builder.fptrunc,
            (True, False): builder.fptosi,
            (False, True): builder.sitofp,
            (False, False): builder.sext if widens else builder.trunc,
        }[_is_real(source), _is_real(target)]
        return instruction(arguments[0], context.get_value_type(result))

    return result(vector, like), generate


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, fused where the CPU can."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        if _is_real(a.dtype):
            return _call_llvm(builder, "fmuladd", arguments)
        return builder.add(builder.mul(arguments[0], arguments[1]), arguments[2])

    return a(a, b, c), generate


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    """The square root of each lane."""
    return vector(vector), lambda _, builder, __, arguments: _call_llvm(builder, "sqrt", arguments)


def _by_halves(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    count = vector.type.count
    while count % 2 == 0:
        count //= 2
        halves = [list(range(start, start + count)) for start in (0, count)]
        vector = combine(*(_shuffle(builder, vector, half) for half in halves))
    result = builder.extract_element(vector, _INT32(0))
    for lane in range(1, count):
        result = combine(result, builder.extract_element(vector, _INT32(lane)))
    return result


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes, added by halves."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        add = builder.fadd if _is_real(vector.dtype) else builder.add
        return _by_halves(builder, arguments[0], add)

    return vector.dtype(vector), generate


@intrinsic
def largest(_: Any, vector: Any) -> Any:
    """The greatest of the lanes."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        def greater(a: Any, b: Any) -> Any:
            compare = builder.fcmp_ordered if _is_real(vector.dtype) else builder.icmp_signed
            return builder.select(compare(">", a, b), a, b)

        return _by_halves(builder, arguments[0], greater)

    return vector.dtype(vector), generate


@intrinsic
def select(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """Lane by lane, `chosen if mask else otherwise`."""
    signature = chosen(mask, chosen, otherwise)
    return signature, lambda _, builder, __, arguments: builder.select(*arguments)


@intrinsic
def reverse(_: Any, vector: Any) -> Any:
    """The lanes in the opposite order."""
    backwards = list(range(vector.count))[::-1]
    return vector(vector), lambda _, builder, __, given: _shuffle(builder, given[0], backwards)


@intrinsic
def to_bits(_: Any, mask: Any) -> Any:
    """A comparison's result as an integer, lane 0 in the lowest bit."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], ir.IntType(mask.count))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(mask), generate


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The position of the lowest set bit of a non-zero integer."""
    return bits(bits), lambda _, builder, __, arguments: builder.cttz(
        arguments[0], cgutils.true_bit
    )
