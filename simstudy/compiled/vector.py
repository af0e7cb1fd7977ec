"""Stand-ins for arrays that emit LLVM vector instructions as Python operates on them.

No fast-math flag is set: NaN and infinity behave as usual, and a lane's bits depend on nothing
but that lane's inputs.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

from llvmlite import ir
from numba.core import cgutils

WIDTH = 16


class Lanes:
    """`WIDTH` values in the function that `builder` is writing."""

    __array_ufunc__ = None
    llvm_type: ClassVar[Any]

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder = builder
        self.value = value

    @classmethod
    def of(cls, builder: Any, operand: Any) -> Self:
        """The operand itself, or a Python constant in every lane."""
        if type(operand) is cls:
            return operand
        if isinstance(operand, Vector):
            convert = builder.fptrunc if cls is Float32 else builder.fpext
            return cls(builder, convert(operand.value, cls.llvm_type))
        number = float(operand) if issubclass(cls, Vector) else int(operand)
        return cls(builder, _constant(cls.llvm_type, number, repr(number)))

    @classmethod
    def broadcast(cls, builder: Any, scalar: Any) -> Self:
        index = ir.IntType(32)
        first = builder.insert_element(ir.Constant(cls.llvm_type, None), scalar, index(0))
        zeros = ir.Constant(ir.VectorType(index, WIDTH), None)
        return cls(builder, builder.shuffle_vector(first, first, zeros))

    def __bool__(self) -> bool:
        raise TypeError("A formula cannot branch on its numbers: use where().")

    def _binary(self, instruction: str, left: Any, right: Any) -> Any:
        kind = kind_of(left, right)
        operands = (kind.of(self.builder, side).value for side in (left, right))
        return kind(self.builder, getattr(self.builder, instruction)(*operands))


@functools.lru_cache(maxsize=4096)
def _constant(llvm_type: Any, number: float, _: str) -> Any:
    """Making these took a sixth of the time of compiling. The text tells -0.0 from 0.0."""
    return ir.Constant(llvm_type, [number] * WIDTH)


def kind_of(*operands: Any) -> type[Lanes]:
    """The kind of their result, which is in single precision if any of them is."""
    kinds = [type(operand) for operand in operands if isinstance(operand, Lanes)]
    if Float32 in kinds:
        return Float32
    return kinds[0] if kinds else Vector


def _operator(instruction: str, *, reflected: bool = False) -> Callable[[Any, Any], Any]:
    def apply(self: Lanes, other: Any) -> Any:
        if not isinstance(other, Lanes | int | float):
            return NotImplemented
        return self._binary(instruction, *((other, self) if reflected else (self, other)))

    return apply


def _comparison(symbol: str) -> Callable[[Any, Any], Any]:
    def apply(self: Lanes, other: Any) -> Any:
        sides = (kind_of(self, other).of(self.builder, side).value for side in (self, other))
        return Mask(self.builder, self.builder.fcmp_ordered(symbol, *sides))

    return apply


class Mask(Lanes):
    llvm_type = ir.VectorType(ir.IntType(1), WIDTH)

    __and__ = __rand__ = _operator("and_")
    __or__ = __ror__ = _operator("or_")

    def __invert__(self) -> Any:
        return self._binary("xor", self, True)

    def select(self, chosen: Any, other: Any) -> Lanes:
        kind = kind_of(chosen, other)
        sides = (kind.of(self.builder, side).value for side in (chosen, other))
        return kind(self.builder, self.builder.select(self.value, *sides))

    def select_lazily(
        self, chosen: Callable[[], Sequence[Lanes]], others: Sequence[Lanes]
    ) -> list[Lanes]:
        """`select` for several numbers. The chosen ones are computed only if a lane needs them."""
        builder = self.builder
        slots = [cgutils.alloca_once_value(builder, other.value) for other in others]
        with builder.if_then(self.any().value):
            for slot, own, other in zip(slots, chosen(), others, strict=True):
                builder.store(self.select(own, other).value, slot)
        pairs = zip(others, slots, strict=True)
        return [type(other)(builder, builder.load(slot)) for other, slot in pairs]

    def any(self) -> "Scalar":
        packed = self.builder.bitcast(self.value, ir.IntType(WIDTH))
        return Scalar(self.builder, self.builder.icmp_unsigned("!=", packed, packed.type(0)))


class Bits(Lanes):
    """Unsigned 64-bit integers."""

    llvm_type = ir.VectorType(ir.IntType(64), WIDTH)

    __add__ = _operator("add")
    __and__ = _operator("and_")
    __or__ = _operator("or_")
    __xor__ = _operator("xor")
    __lshift__ = _operator("shl")
    __rshift__ = _operator("lshr")

    def view(self, _: type[float]) -> "Vector":
        kind = Vector if type(self) is Bits else Float32
        return kind(self.builder, self.builder.bitcast(self.value, kind.llvm_type))


class _Bits32(Bits):
    llvm_type = ir.VectorType(ir.IntType(32), WIDTH)


class Vector(Lanes):
    """Doubles."""

    llvm_type = ir.VectorType(ir.DoubleType(), WIDTH)
    bits_kind: ClassVar[type[Bits]] = Bits
    precision: ClassVar[str] = "float64"
    factors: tuple[Any, Any] | None = None
    origin: tuple[str, Any, Any] | None = None  # "+" or "*", and the two operands

    __truediv__ = _operator("fdiv")
    __rtruediv__ = _operator("fdiv", reflected=True)
    __lt__, __le__ = _comparison("<"), _comparison("<=")
    __gt__, __ge__ = _comparison(">"), _comparison(">=")

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, Vector | int | float):
            return NotImplemented
        product = self._binary("fmul", self, other)
        product.factors, product.origin = (self, other), ("*", self, other)
        return product

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Vector | int | float):
            return NotImplemented
        total = self._plus(other)
        total.origin = ("+", self, other)
        return total

    def _plus(self, other: Any) -> Any:
        # Fusing here, not in the optimiser, makes every copy of an unrolled loop round alike.
        for product, addend in ((other, self), (self, other)):
            if isinstance(product, Vector) and product.factors:
                return self.call("fmuladd", *product.factors, addend)
        return self._binary("fadd", self, other)

    def __neg__(self) -> Any:
        if self.factors:
            negated = -self.factors[0] * self.factors[1]
        else:
            negated = type(self)(self.builder, self.builder.fneg(self.value))
        negated.origin = ("*", self, -1.0)
        return negated

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __abs__(self) -> Any:
        return self.call("fabs", self)

    __radd__ = __add__
    __rmul__ = __mul__

    def bits(self) -> Bits:
        kind = self.bits_kind
        return kind(self.builder, self.builder.bitcast(self.value, kind.llvm_type))

    def call(self, intrinsic: str, *operands: Any) -> Any:
        kind = kind_of(*operands)
        signature = ir.FunctionType(kind.llvm_type, [kind.llvm_type] * len(operands))
        name = f"llvm.{intrinsic}.v{WIDTH}{kind.llvm_type.element.intrinsic_name}"
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        values = [kind.of(self.builder, operand).value for operand in operands]
        return kind(self.builder, self.builder.call(function, values))


class Float32(Vector):
    """Singles, which are twice as quick and need shorter series."""

    llvm_type = ir.VectorType(ir.FloatType(), WIDTH)
    bits_kind = _Bits32
    precision = "float32"


class Scalar:
    """An index or a truth value that all lanes share."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder = builder
        self.value = value


class Memory:
    """A C-ordered array. One index fewer than its dimensions selects lanes; all, one number."""

    def __init__(self, builder: Any, array: Any, ndim: int, kind: type[Lanes]) -> None:
        self.builder, self.array, self.ndim, self.kind = builder, array, ndim, kind

    def __getitem__(self, index: Any) -> Lanes:
        pointer, is_row = self._locate(index)
        loaded = self.builder.load(pointer, align=8)
        return (self.kind if is_row else self.kind.broadcast)(self.builder, loaded)

    def __setitem__(self, index: Any, lanes: Any) -> None:
        pointer, _ = self._locate(index)
        self.builder.store(self.kind.of(self.builder, lanes).value, pointer, align=8)

    def gather(self, index: "Vector") -> Lanes:
        builder, lanes = self.builder, ir.Constant(self.kind.llvm_type, None)
        for lane in map(ir.IntType(32), range(WIDTH)):
            place = builder.fptosi(builder.extract_element(index.value, lane), ir.IntType(64))
            entry = builder.load(builder.gep(self.array.data, [place]))
            lanes = builder.insert_element(lanes, entry, lane)
        return self.kind(builder, lanes)

    def _locate(self, index: Any) -> tuple[Any, bool]:
        builder, integer = self.builder, ir.IntType(64)
        indices = index if isinstance(index, tuple) else (index,)
        is_row = len(indices) < self.ndim
        offset = integer(0)
        for axis, position in enumerate(indices):
            length = builder.extract_value(self.array.shape, axis)
            place = position.value if isinstance(position, Scalar) else integer(position)
            offset = builder.add(builder.mul(offset, length), place)
        if not is_row:
            return builder.gep(self.array.data, [offset]), False
        pointer = builder.gep(self.array.data, [builder.mul(offset, integer(WIDTH))])
        return builder.bitcast(pointer, self.kind.llvm_type.as_pointer()), True


class IndexMemory(Memory):
    """An array of indices. It is read one element at a time, which all lanes share."""

    def __getitem__(self, index: Any) -> Any:
        pointer, _ = self._locate(index)
        return Scalar(self.builder, self.builder.load(pointer))
