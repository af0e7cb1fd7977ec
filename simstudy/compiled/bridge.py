"""Make a plain Python formula callable from Numba.

To compile a call, the formula runs once on the stand-ins of `vector`, which write its
instructions in place. Its Python loops and method calls unroll and cost nothing at run time.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing import templates

from simstudy.compiled.jet import Jet, Key
from simstudy.compiled.provenance import outside_digest
from simstudy.compiled.vector import Bits, IndexMemory, Lanes, Mask, Memory, Scalar, Vector, kind_of

Decorated = TypeVar("Decorated", bound=Callable[..., Any])
State = TypeVar("State")


@dataclass(frozen=True)
class Static:
    """A part chosen before compiling. Each value, and each edit to it, gets its own code."""


class StaticType(types.Opaque):  # type: ignore[misc]
    def __init__(self, part: Static) -> None:
        self.part = part
        self.instance_class = type(part)
        super().__init__(f"{type(part).__module__}.{part!r}#{outside_digest(part)}")


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, kind: type[Lanes]) -> None:
        self.kind, self.llvm_type = kind, kind.llvm_type
        super().__init__(kind.__name__)


class JetType(types.Type):  # type: ignore[misc]
    def __init__(self, keys: tuple[Key, ...], order: int, kind: type[Lanes]) -> None:
        self.keys, self.order, self.kind = keys, order, kind
        self.llvm_type = ir.ArrayType(kind.llvm_type, len(keys))
        super().__init__(f"Jet{keys, order, kind.__name__}")


class _RegisterModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.llvm_type)


extending.register_model(LanesType)(_RegisterModel)
extending.register_model(JetType)(_RegisterModel)
extending.register_model(StaticType)(extending.models.OpaqueModel)
extending.typeof_impl.register(Static)(lambda part, _: StaticType(part))
extending.unbox(StaticType)(lambda _, __, c: extending.NativeValue(c.context.get_dummy_value()))


def formula(function: Decorated) -> Decorated:
    """Let kernels call `function`, with positional arguments.

    It may take and return numbers, jets, flags, `Static` parts and (named) tuples of them. It may
    also take arrays, and integers to index them with.
    """

    def trace(context: Any, builder: Any, kinds: Any, values: Any) -> tuple[Any, Any]:
        pairs = zip(kinds, values, strict=True)
        result = function(*(_to_python(context, builder, *pair) for pair in pairs))
        return _to_numba(context, builder, result)

    @functools.cache
    def result_type(*kinds: Any) -> Any:
        context = cpu_target.target_context
        scratch = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), []), "scratch")
        blanks = [ir.Constant(context.get_value_type(kind), ir.Undefined) for kind in kinds]
        return trace(context, ir.IRBuilder(scratch.append_basic_block()), kinds, blanks)[0]

    def type_call(_: Any, arguments: Any, keywords: Any) -> Any:
        kinds = [types.unliteral(kind) for kind in arguments]
        return None if keywords else result_type(*kinds)(*kinds)

    def lower_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return trace(context, builder, signature.args, values)[1]

    members = {"key": function, "generic": type_call}
    template = type(function.__name__, (templates.AbstractTemplate,), members)
    templates.infer_global(function, types.Function(template))
    extending.lower_builtin(function, types.VarArg(types.Any))(lower_call)
    return function


def over_rows(first: Any, end: Any, state: State, add: Callable[[State, Any], State]) -> State:
    """Within a formula, `state = add(state, row)` for each row from `first` to before `end`.

    `add` must only sum over its rows, since uncompiled it gets them all at once, as a slice.
    """
    if not isinstance(first, Scalar):
        return add(state, slice(first, end)) if first < end else state
    context, builder = cpu_target.target_context, first.builder
    kind, value = _to_numba(context, builder, state)
    slot = cgutils.alloca_once_value(builder, value)
    with cgutils.for_range(builder, end.value, start=first.value) as loop:
        before = _to_python(context, builder, kind, builder.load(slot))
        new_kind, value = _to_numba(context, builder, add(before, Scalar(builder, loop.index)))
        if new_kind != kind:
            raise TypeError(f"The state of a loop changed from {kind} to {new_kind}.")
        builder.store(value, slot)
    return cast(State, _to_python(context, builder, kind, builder.load(slot)))


def _to_python(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    match kind:
        case StaticType():
            return kind.part
        case LanesType():
            return kind.kind(builder, value)
        case JetType():
            terms = cgutils.unpack_tuple(builder, value, len(kind.keys))
            lanes = (kind.kind(builder, term) for term in terms)
            return Jet(dict(zip(kind.keys, lanes, strict=True)), kind.order)
        case types.Float():
            return Vector.broadcast(builder, value)
        case types.Boolean():
            return Mask.broadcast(builder, value)
        case types.Integer():
            return Scalar(builder, value)
        case types.NoneType():
            return None
        case types.Array(layout="C"):
            array = context.make_array(kind)(context, builder, value)
            if kind.dtype == types.int64:
                return IndexMemory(builder, array, kind.ndim, Bits)
            return Memory(builder, array, kind.ndim, Vector if kind.dtype == types.f8 else Bits)
        case types.BaseTuple():
            pairs = zip(kind, cgutils.unpack_tuple(builder, value, len(kind)), strict=True)
            fields = [_to_python(context, builder, *pair) for pair in pairs]
            return getattr(kind, "instance_class", _as_tuple)(*fields)
    raise TypeError(f"A formula cannot take {kind}.")


def _as_tuple(*fields: Any) -> tuple[Any, ...]:
    return fields


def _to_numba(context: Any, builder: Any, result: Any) -> tuple[Any, Any]:
    match result:
        case None:
            return types.none, context.get_dummy_value()
        case Static():
            return StaticType(result), context.get_dummy_value()
        case Scalar():
            return types.boolean, result.value
        case bool():
            return LanesType(Mask), Mask.of(builder, result).value
        case int() | float():
            return LanesType(Vector), Vector.of(builder, result).value
        case Lanes():
            return LanesType(type(result)), result.value
        case Jet():
            keys, lanes = tuple(sorted(result.terms)), kind_of(*result.terms.values())
            terms = [lanes.of(builder, result.terms[key]).value for key in keys]
            return JetType(keys, result.order, lanes), cgutils.pack_array(builder, terms)
        case tuple():
            fields = [_to_numba(context, builder, field) for field in result]
            kind = types.BaseTuple.from_types([field[0] for field in fields], type(result))
            return kind, context.make_tuple(builder, kind, [field[1] for field in fields])
    raise TypeError(f"A formula cannot return {result!r}.")
