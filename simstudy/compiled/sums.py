"""Sum a jet over rows, with all that is the same in every row taken out of the loop.

A term's derivatives are mostly a few quantities of the row, times numbers that depend only on the
parameters. In a first step, the Weibull's score and Hessian need just five sums: of 1, log t, and
exp(z) times 1, log t and its square. This module finds such sums in any formula. It multiplies
out the formula's last additions and products, as `Vector.origin` records them.

The result differs from that of a plain sum by rounding. A product in another order can also
overflow sooner, so only the shortcut sums in this way, since its failures go to another solver.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from simstudy.compiled.jet import Jet, Real, as_jet
from simstudy.compiled.vector import Lanes, Scalar, Vector, kind_of

_Product = tuple[int, ...]  # of quantities that vary from row to row, by their places in a list
_Polynomial = dict[_Product, Real]  # with the coefficient of each product

_MOST_SUMS_FOR_EACH_TERM = 2  # more would not fit in the processor's registers


def factored_sum(
    first: Scalar, end: Scalar, total: Jet, count_and_term: Callable[[Scalar], tuple[Real, Real]]
) -> Jet:
    """`total` plus count x term for each row. A NaN term spoils the sum even if its count is 0."""
    builder, kind = first.builder, kind_of(*total.terms.values())
    totals = {key: _Cell(kind.of(builder, term)) for key, term in total.terms.items()}
    with builder.if_then(builder.icmp_signed("<", first.value, end.value)):
        index, entry = cgutils.alloca_once_value(builder, first.value), builder.block
        expansion = _Expansion(kind, builder)

        # The test comes last, so the coefficients that the loop works out are known after it.
        builder.position_at_end(loop := builder.append_basic_block("row"))
        row = builder.load(index)
        count, term = count_and_term(Scalar(builder, row))
        polynomials = expansion.of_counted(count, as_jet(term))
        sums = {}
        for product, value in expansion.values_of(polynomials.values()).items():
            with builder.goto_block(entry):
                sums[product] = _Cell(kind.of(builder, 0.0))
            sums[product].add(value)
        builder.store(following := builder.add(row, row.type(1)), index)
        after = builder.append_basic_block("after_rows")
        builder.cbranch(builder.icmp_signed("<", following, end.value), loop, after)
        with builder.goto_block(entry):
            builder.branch(loop)

        builder.position_at_end(after)
        for key, polynomial in polynomials.items():
            for product, coefficient in polynomial.items():
                totals[key].add(sums[product].load() * coefficient)
    return Jet({key: cell.load() for key, cell in totals.items()}, total.order)


class _Cell:
    """A number that the compiled code can change."""

    def __init__(self, start: Lanes) -> None:
        self._builder, self._kind = start.builder, type(start)
        self._pointer = cgutils.alloca_once_value(start.builder, start.value)

    def load(self) -> Real:
        return self._kind(self._builder, self._builder.load(self._pointer))

    def add(self, more: Real) -> None:
        self._builder.store((self.load() + more).value, self._pointer)


class _Expansion:
    """Writes the numbers of one row as polynomials. It must be made just before the loop."""

    def __init__(self, kind: type[Lanes], builder: Any) -> None:
        self._kind, self._builder = kind, builder
        self._before_loop = set(builder.function.blocks)
        self._quantities: dict[Vector, int] = {}
        self._polynomials: dict[Vector, _Polynomial] = {}

    def of_counted(self, count: Vector, term: Jet) -> dict[tuple[int, ...], _Polynomial]:
        """Each of the term's derivatives, times the count."""
        found = {key: self._expanded(each) for key, each in term.terms.items()}
        if len(set().union(*found.values())) > _MOST_SUMS_FOR_EACH_TERM * len(found):
            found = {key: self._as_one_product(each) for key, each in term.terms.items()}
        return {key: _times(each, self._as_quantity(count)) for key, each in found.items()}

    def values_of(self, polynomials: Iterable[_Polynomial]) -> dict[_Product, Real]:
        """Of all their products. Common factors come first, so that the compiler shares them."""
        products = sorted(set().union(*polynomials))
        uses = Counter(place for product in products for place in set(product))
        quantities = [self._kind.of(self._builder, each) for each in self._quantities]
        values = {}
        for product in products:
            first, *others = sorted(product, key=lambda place: -uses[place])
            value: Real = quantities[first]
            for place in others:
                value = value * quantities[place]
            values[product] = value
        return values

    def _expanded(self, number: Real) -> _Polynomial:
        if not self._varies(number):
            return {(): number}
        if number not in self._polynomials:
            self._polynomials[number] = self._from_origin(number)
        return self._polynomials[number]

    def _from_origin(self, number: Vector) -> _Polynomial:
        match number.origin:
            case ("+", left, right):
                return _plus(self._expanded(left), self._expanded(right))
            case ("*", left, right) if self._varies(left) and self._varies(right):
                # Multiplying out two sums would give more products than it saves.
                return _times(self._as_one_product(left), self._as_one_product(right))
            case ("*", left, right):
                return _times(self._expanded(left), self._expanded(right))
        return self._as_quantity(number)

    def _as_one_product(self, number: Real) -> _Polynomial:
        polynomial = self._expanded(number)
        if len(polynomial) == 1:
            return polynomial
        if number.origin[0] == "*":
            return _times(*map(self._as_one_product, number.origin[1:]))
        return self._as_quantity(number)

    def _as_quantity(self, number: Vector) -> _Polynomial:
        return {(self._quantities.setdefault(number, len(self._quantities)),): 1.0}

    def _varies(self, number: Real) -> bool:
        """Whether it depends on anything that the loop reads from memory, such as its index."""
        waiting = [number.value] if isinstance(number, Vector) else []
        seen = set()
        while waiting:
            value = waiting.pop()
            if not isinstance(value, ir.Instruction) or value.parent in self._before_loop:
                continue
            if isinstance(value, ir.LoadInstr | ir.PhiInstr):
                return True
            if value not in seen:
                seen.add(value)
                waiting += value.operands
        return False


def _plus(left: _Polynomial, right: _Polynomial) -> _Polynomial:
    return left | {each: left[each] + c if each in left else c for each, c in right.items()}


def _times(left: _Polynomial, right: _Polynomial) -> _Polynomial:
    """One of them has a single product, so no two of the results are alike."""
    return {tuple(sorted(p + q)): a * b for p, a in left.items() for q, b in right.items()}
