import numpy as np
import pandas as pd
import pytest
from helpers import problems
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes import InputError
from bayes.tables.design import Design
from bayes.tables.formula import parse_formula

ROWS = pd.DataFrame({"a": [1.0, 2, 4], "b": pd.Series(["x", "y", "10 z"], dtype=object), "my col": [0.0, 1, 1]})


def test_names_and_columns():
    design = Design(parse_formula("log2(a) * C(b, contr.treatment('y')) + I(`my col` - 1) + I(a > 1)"), ROWS)
    expected = {
        "log2(a)": [0, 1, 2],
        "b[T.10 z]": [0, 0, 1],
        "b[T.x]": [1, 0, 0],
        "I(my col - 1)": [-1, 0, 0],
        "I(a > 1)": [0, 1, 1],
        "log2(a):b[T.10 z]": [0, 0, 2],
        "log2(a):b[T.x]": [0, 0, 0],
    }
    assert dict(zip(design.names, design.matrix.T.tolist(), strict=True)) == expected
    assert design.terms["b"] == [1, 2]
    assert list(design.at({"a": 4, "b": "10 z", "my col": 1})) == list(design.matrix[2])


@pytest.mark.parametrize(
    "text",
    ["{open('MADE', 'w')}", "I(open('MADE', 'w'))", "log(__import__('pathlib').Path('MADE').touch())",
     "C(a, open('MADE', 'w'))", "a.__class__()", "I([x for x in a])", "np.save('MADE', a)"],
)  # fmt: skip
def test_nothing_in_a_formula_runs(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError):
        Design(parse_formula(text), ROWS)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("*".join(f"x{i}" for i in range(30)), "more than 200 terms"),
        ("(a + b + c + d + e + f)**40", "more than 200 terms"),
        ("y ~ a", "more than one part"),
        ("a - 1", "intercept"),
        ("log(a - 1)", "not finite"),
        ("I(9**9**9**9 * a)", "not finite"),
        ("C(b, contr.treatment('q'))", "not a level"),
    ],
)
def test_bad_formulas_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        Design(parse_formula(text), ROWS)


PIECES = [
    "a",
    "b",
    "`my col`",
    "+",
    "*",
    ":",
    "-",
    "(",
    ")",
    "C(",
    "log(",
    "I(",
    ",",
    "contr.sum",
    "**",
    "2",
    "1",
    "/",
    "{",
    "}",
    "|",
    ".",
]


@settings(max_examples=400)
@given(st.text(max_size=20) | st.lists(st.sampled_from(PIECES), max_size=8).map(" ".join))
@pytest.mark.slow
def test_any_text_is_a_formula_or_a_clear_error(text):
    try:
        formula = parse_formula(text)
        if set(formula.columns) <= set(ROWS) and formula.kind_of("b") != "number":
            assert np.isfinite(Design(formula, ROWS).matrix).all()
    except InputError as error:
        assert error.problems[0].remedy


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ("I(lambda^2 + 1) + case.id", "I(`lambda`**2 + 1) + `case.id`"),
        ("factor(g) + as.factor(h)", "C(g) + C(h)"),
        ("relevel(factor(g), ref='2')", "C(g, contr.treatment('2'))"),
        ("splines::ns(lambda, df=2)", "ns(`lambda`, knots=c(4.5))"),
        ("(g + h + lambda)^2", "g*h + g*`lambda` + h*`lambda`"),
    ],
)
def test_rs_habits(written, plain):
    rows = pd.DataFrame({"lambda": np.arange(1.0, 9), "case.id": [3.0, 1] * 4, "g": [1, 2] * 4, "h": [1, 1, 2, 2] * 2})
    np.testing.assert_allclose(*(Design(parse_formula(text), rows).matrix for text in (written, plain)))


def test_a_power_is_arithmetic_inside_i_and_refused_outside():
    rows = pd.DataFrame({"lambda": [2.0, 3.0]})
    assert Design(parse_formula("I(1 + lambda^2)"), rows).matrix.ravel().tolist() == [5, 10]
    assert "I(age^2)" in problems(parse_formula, "age + age^2")[0].remedy
    assert "`strata`" in problems(parse_formula, "age + strata(sex)")[0].remedy
