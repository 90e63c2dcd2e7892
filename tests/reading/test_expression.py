import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from hbvmodels.reading.expression import parse, parse_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3**2", 512),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("12/3/2", 2),
        ("1 - 2 - 3", -4),
        ("I*I + lambda*E", 9 + 10),
        ("min(I, E, 1) + max(I, 7)", 8),
        ("β·I² − µ₀", 0.5 * 9 - 0.25),
        ("exp(log(I)) + abs(-1) + sqrt(4) + sin(0) + cos(0)", 7),
    ],
)
def test_arithmetic(text, value):
    values = {"I": 3.0, "E": 2.0, "lambda": 5.0, "β": 0.5, "μ0": 0.25}
    assert parse(text).evaluate(values) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3", 0.001),
        ("1/70", 1 / 70),
        ("3%", 0.03),
        ("0,6", 0.6),
        ("−2", -2),
        ("2×10⁻³", 0.002),
        ("1,000,000", 1e6),
        ("1+½", 1.5),
        ("010", 10),
    ],
)
def test_numbers_as_people_type_them(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os')", "not allowed"),
        ("a.b", "not allowed"),
        ("eval(1)", "not a function"),
        ("ln(2)", "did you mean 'log'"),
        ("2 beta", "operator"),
        ("(a", "missing"),
        ("a/0", "divides by zero"),
        ("9^9^9^9", "not a finite number"),
        ("((2*x)^999)^999", "limit"),
        ("(" * 500 + "1" + ")" * 500, "limit"),
        ("1,000", "stray comma"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse(text)


def test_a_number_with_two_readings_is_refused():
    with pytest.raises(ValueError, match=r"could mean 1000 or 1\.000"):
        parse_number("1,000")


formulas = st.recursive(
    st.sampled_from(["x", "y", "2.0", "0.5", "3.0"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*/"), inner).map(" ".join),
        inner.map("({})".format),
        inner.map("-{}".format),
        inner.map("({})**2".format),
        st.tuples(inner, inner).map(lambda pair: "max({}, {})".format(*pair)),
    ),
    max_leaves=8,
)


@given(formulas)
def test_value_and_canonical_text_agree_with_python(text):
    values = {"x": 1.7, "y": -0.3}
    try:
        expected = eval(text, {"max": max}, values)
    except ZeroDivisionError:
        return
    canonical = str(parse(text))
    assert parse(text).evaluate(values) == pytest.approx(expected, rel=1e-9)
    assert parse(canonical).evaluate(values) == parse(text).evaluate(values)
    assert str(parse(canonical)) == canonical


@given(st.text(max_size=30) | st.text("0123456789.e+-*/^(), %xmin²", max_size=30))
@example("1e999")
def test_any_text_gives_a_finite_number_or_a_message(text):
    with np.errstate(all="raise"):
        try:
            assert math.isfinite(parse_number(text))
        except ValueError as error:
            assert str(error)
