"""The parser, against Python's own reading of the same text."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy import InputError
from simstudy.formulas.algebra import Algebra
from simstudy.formulas.derivatives import by_time
from simstudy.formulas.evaluation import Evaluation
from simstudy.formulas.expression import FUNCTIONS, as_written, named
from simstudy.formulas.parsing import MOST_DEPTH, parse, with_known_names
from simstudy.formulas.ranges import ANY, POSITIVE

VALUES = {
    "t": np.float64(0.7),
    "a": np.float64(1.3),
    "lambda": np.float64(0.4),
    "s": np.float64(-0.6),
}
RANGES = {"t": POSITIVE, "a": POSITIVE, "lambda": (0.0, 1.0), "s": ANY}
SMOOTH = ["exp", "log", "log1p", "expm1", "sqrt", "normcdf", "tanh", "sinh", "cosh", "erf", "erfc"]


def _longer(inner):
    operator = st.sampled_from(["+", " - ", "*", " / ", "**"])
    return st.one_of(
        st.tuples(inner, operator, inner).map("".join),
        inner.map("({})".format),
        inner.map("-{}".format),
        inner.map("(1 - {})".format),
        st.tuples(st.sampled_from(SMOOTH), inner).map(lambda pair: "{}({})".format(*pair)),
        inner.map("gammainc(a, {})".format),
        inner.map("betainc(a, lambda, {})".format),
    )


TEXTS = st.recursive(st.sampled_from([*VALUES, "t", "1", "2", "0.5"]), _longer, max_leaves=8)


@np.errstate(all="ignore")
def by_python(text, **changes):
    numbers = {"one": np.float64(1), "two": np.float64(2), "half": np.float64(0.5)}
    source = text.replace("lambda", "rate").replace("log1p", "logp").replace("expm1", "expm")
    source = source.replace("0.5", "half").replace("1", "one").replace("2", "two")
    names = FUNCTIONS | VALUES | numbers | changes
    return eval(source, names | {"rate": names["lambda"], "logp": np.log1p, "expm": np.expm1})


@settings(max_examples=300)
@given(TEXTS)
def test_it_reads_arithmetic_as_python_does(text):
    for spelling in (text, text.replace("**", " ^ ")):
        np.testing.assert_allclose(as_written(parse(spelling), VALUES), by_python(text), 1e-12)


@settings(max_examples=600)
@given(TEXTS)
@np.errstate(all="ignore")
def test_rewriting_keeps_the_value_its_logarithm_and_its_slope(text):
    parts = [as_written(node, VALUES) for node in parse(text).nodes()]
    if not all(1e-3 < abs(part) < 1e3 for part in parts):
        return  # as written it has lost digits, or has no value
    if any(
        n.operator == "**" and as_written(n.operands[0], VALUES) < 0 for n in parse(text).nodes()
    ):
        return  # which has a value only by the chance of a whole power
    algebra, expected = Algebra(RANGES), by_python(text)
    rewritten = algebra.rewritten(parse(text))
    evaluation = Evaluation({named(name): value for name, value in VALUES.items()})
    assert evaluation.of(rewritten) == pytest.approx(expected, rel=1e-9)
    low, high = algebra.ranges.of(rewritten)
    assert low - 1e-9 <= expected <= high + 1e-9
    if expected > 0:
        assert evaluation.of(algebra.log_of(rewritten)) == pytest.approx(np.log(expected), abs=1e-9)
    up, down = (by_python(text, t=VALUES["t"] + step) for step in (1e-6, -1e-6))
    slope = evaluation.of(by_time(rewritten))
    assert slope == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-6)


@settings(max_examples=400)
@given(st.text(max_size=40) | st.text("ta1e.+-*/^(), _[]'\\\n", max_size=40))
def test_any_text_is_read_or_refused(text):
    try:
        expression = parse(text)
    except InputError as error:
        assert str(error).endswith(".")
    else:
        assert expression.depth <= MOST_DEPTH


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("__import__('os').getcwd()", "no function __import__"),
        ("t.real", 'character 2 it has "."'),
        ("[t][0]", "character 1"),
        ("exp(-2t)", "needs an operator"),
        ("a(1 + t)", "To multiply"),
        ("Exp(t)", "Did you mean exp"),
        ("gammainc(t)", "takes 2 arguments"),
        ("exp(-t", "closing bracket"),
        ("", "It ends"),
        ("1e999", "too large"),
        ("exp(-x)", "uses x, but the names are t, a"),
        ("(" * 500 + "t" + ")" * 500, "more than 40 operations deep"),
        ("-" * 1500 + "t", "more than 40 operations deep"),
        ("t" + "+t" * 100, "more than 40 operations deep"),
        ("+".join(["(t*t*t*t*t*t*t*t)"] * 25), "limit is 300"),
        ("t" + " " * 2000, "limit is 2,000"),
    ],
    ids=lambda value: value[:20],
)
def test_a_refusal_gives_the_reason(text, reason):
    with pytest.raises(InputError, match=reason):
        with_known_names(parse(text), ["t", "a"])


def test_a_tower_of_powers_is_not_worked_out_in_whole_numbers():
    assert Algebra({}).rewritten(parse("9**9**9**9")).number == np.inf
