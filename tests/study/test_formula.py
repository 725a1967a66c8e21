"""Formulas compute what Python would, and nothing else."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from limen import StudyError
from limen.study.formula import MAX_LENGTH, Formula
from limen.study.functions import FUNCTIONS

VALUES = {"a": np.array([[2.0]]), "b": np.array([[-3.0]]), "v": np.array([[1.0, -5.0, 3.0]])}
QUICK = settings(derandomize=True, max_examples=300, deadline=None, database=None)


def value(text):
    return Formula(text, VALUES, "g").evaluate(VALUES)[0].squeeze().tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a^2", -4),
        ("2*a^3^2", 1024),
        ("a**-1 * 4", 2),
        ("1 - a - b / 3 * 2", 1),
        ("where(a > 1 and not b > 0, 1.5e1, .5)", 15),
        ("min(v) + max(a, b, 7) + sum(abs(v))", 11),
        ("v[-1] + sum(v[:2]) + [a, b][1]", -4),
        ("max(v, 2)", [2, 2, 3]),
        ("SQRT(a)\n * sin(pi/4)", 1),
        ("crossing([10, 20, 30], [3, 1, -3])", 22.5),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "where(a / 0 < 1, -1, 1)",
        "min(a / 0, 1)",
        "where(sqrt(b) > 1, -1, 1)",
        "max(log(b), 1)",
        "sqrt(b)**0",
        "crossing(v, abs(v))",
    ],
)
def test_no_answer_never_becomes_one(text):
    assert math.isnan(value(text))


def test_long_sums_are_ordinary_and_the_limits_refuse():
    assert value(" + ".join(["a*b"] * 5000)) == -30000
    for text in ("(" * 5000 + "a" + ")" * 5000, "-" * 5000 + "a", "a^" * 5000 + "a", "a" + " " * MAX_LENGTH):
        with pytest.raises(StudyError, match=r"nested|longer"):
            value(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("__import__('os')", "not a function"),
        ("a.real", "expected an operator"),
        ("aa + 1", "Did you mean 'a'"),
        ("1,5 - a", "decimals with a point"),
        ("0 < a < 3", "chained"),
        ("v[3]", "counted from 0"),
        ("v + [1, 2]", "lengths must agree"),
        ("a(b)", "To multiply"),
        ("", "end of the formula"),
    ],
)
def test_mistakes(text, words):
    with pytest.raises(StudyError, match=words):
        value(text)


ARITHMETIC = st.recursive(
    st.sampled_from(["a", "b", "1.5", "2.0"]),
    lambda parts: st.one_of(
        st.tuples(parts, st.sampled_from(["+", "-", "*", "/", "**"]), parts).map(" ".join),
        parts.map("-{}".format),
        parts.map("({})".format),
    ),
    max_leaves=8,
)


@QUICK
@given(ARITHMETIC)
def test_precedence_is_pythons(text):
    with np.errstate(all="ignore"):
        literal = text.replace("1.5", "c").replace("2.0", "a")
        expected = eval(literal, {"a": np.float64(2), "b": np.float64(-3), "c": np.float64(1.5)})
    assert value(text.replace("**", "^")) == pytest.approx(expected, nan_ok=True)


PIECES = [*VALUES, *FUNCTIONS, *"()[],:+-*/^<>=.' ", "and", "not", "1", "1e999", "9**9**9", "\u00b2", "\0", "lambda"]


@QUICK
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=20))
def test_any_text_gives_numbers_or_a_clear_error(text):
    try:
        assert Formula(text, VALUES, "g").evaluate(VALUES).dtype == float
    except StudyError as error:
        assert str(error).startswith("g: ")


def test_a_word_processors_dash_is_a_minus():
    assert value("a \u2013 b") == 5
