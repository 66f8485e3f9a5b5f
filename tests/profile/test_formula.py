import math
import random

import numpy as np
import pytest
import sympy
from scipy.special import erf, erfc

import fieldsolve as fs
from fieldsolve.support import limits

X = np.linspace(0.05, 1.95, 77)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2^x**2 - -x/3", 2 ** (X**2) + X / 3),
        ("exp(-x)*log(x) + sqrt(x) - log10(x)", np.exp(-X) * np.log(X) + np.sqrt(X) - np.log10(X)),
        ("sin(pi*x) + cos(x)*tan(x/2) + atan(x)", np.sin(np.pi * X) + np.cos(X) * np.tan(X / 2) + np.arctan(X)),
        ("sinh(x) + cosh(x)*tanh(x) + erf(x)/erfc(x)", 2 * np.sinh(X) + erf(X) / erfc(X)),
        ("min(x, 1, 2 - x) + max(x, 1.2) + abs(x - 1)", np.minimum(X, 2 - X) + np.maximum(X, 1.2) + abs(X - 1)),
        ("3 if 0.51 < x <= 1.01 or not x < 1.81 else 1", np.where((X > 0.51) & (X <= 1.01) | (X >= 1.81), 3, 1)),
        (
            "Piecewise((x, x < 0.51), (2, (x > 1.01) & (x < 1.51)), (0, True))",
            np.select([X < 0.51, abs(X - 1.26) < 0.25], [X, 2]),
        ),
        ("Heaviside(x - 1.01) + sign(x - 0.51)", (X > 1.01) + np.sign(X - 0.51)),
    ],
)
def test_values_match_numpy_and_survive_sympy(text, expected):
    formula = fs.Formula(text)
    np.testing.assert_allclose(formula(X), expected, rtol=1e-12, atol=1e-14)
    np.testing.assert_allclose(fs.Formula(formula.to_sympy())(X), expected, rtol=1e-12, atol=1e-14)


def test_names_that_sympy_reserves_are_plain_parameters():
    assert fs.Formula("E*S + N*beta*x", {"E": 2, "S": 3, "N": 4, "beta": 5})(1.0) == 26


def test_sympy_keeps_every_digit_and_eulers_number():
    x, a = sympy.symbols("x a")
    expression = sympy.Piecewise((sympy.E * a * x / 3, x < 1), (0.1234567890123456 * sympy.Max(x, a), True))
    assert fs.Formula(expression, {"a": 1.5})([0.5, 2]) == pytest.approx([math.e / 4, 0.2469135780246912], rel=1e-15)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("2x", "Cannot read"),
        ("x # + 1", "Cannot read"),
        ("__import__('os')", "Unknown function"),
        ("x.real", "not allowed"),
        ("np.exp(x)", "no prefix"),
        ("[x for x in (1,)]", "not allowed"),
        ("'a'", "not allowed"),
        ("1j", "not allowed"),
        ("exp(x, 2)", "one argument"),
        ("x == 1", "compares"),
        ("x > 1 & x < 2", "brackets"),
        ("y + 1", "Unknown symbol 'y'"),
        ("x**1e9", "exponent"),
        ("1e999", "larger"),
        ("-" * 500 + "x", "nests"),
        ("x+" * 9000 + "x", "nests"),
        ("x" + " " * limits.EXPRESSION_LENGTH, "characters"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_text_is_refused_with_its_cause(text, cause):
    with pytest.raises(fs.InputError, match=cause):
        fs.Formula(text)(1.0)


def test_a_tower_of_powers_overflows_instead_of_hanging():
    with pytest.raises(fs.InputError, match="infinite"):
        fs.solve(fs.Device("9**9**9**9", (0, 1)))


@pytest.mark.parametrize(
    ("text", "kinks"),
    [
        ("abs(x - 30.5) + max(x, 70)", [30.5, 70]),
        ("1 if (x - 70)**2 < 1e-8 else 0", [70 - 1e-4, 70 + 1e-4]),
        ("1 if abs(x - 3) < 1e-5 else 0", [3 - 1e-5, 3 + 1e-5]),
        ("1 if sin(x) > 0.9999 else 0", [math.asin(0.9999) + 2 * math.pi * k for k in range(16)]),
    ],
)
def test_knots_lie_on_kinks_and_jumps(text, kinks):
    knots = fs.Formula(text).knots(0, 100)
    assert max(np.abs(knots - kink).min() for kink in kinks) < 1e-10


@pytest.mark.parametrize(
    ("spike", "area"),
    [
        ("exp(-z**2)", math.sqrt(math.pi)),
        ("2**(-z**2)", math.sqrt(math.pi / math.log(2))),
        ("1/cosh(z)**2", 2),
        ("1/(1 + z**2)**2", math.pi / 2),
        ("(tanh(z + 1) - tanh(z - 1))/2", 2),
        ("(erf(z + 1) - erf(z - 1))/2", 2),
        ("max(0, 1 - abs(z))", 1),
    ],
)
def test_a_nanometre_spike_in_a_thick_layer_is_found(spike, area):
    result = fs.solve(fs.Device(f"1e3 + 9e5*{spike.replace('z', '((x - 131.37)/0.001)')}", (0, 300)))
    assert result.peak_field > 6e5
    assert result.voltage_drop - 30 == pytest.approx(0.09 * area, rel=1e-3)


def mutations(count, seed):
    rng = random.Random(seed)
    seeds = [
        "5e5*exp(1 - (x - 1)/0.5 - exp(-(x - 1)/0.5))",
        "Piecewise((3e4, x < 1), (4e5*tanh(3*x), (x >= 1) & (x < 1.5)), (1e5, True))",
        "4e5*max(0.1, 1 - abs(x - 1))**0.5 if x > 0.2 else 1e5*erfc(x)",
    ]
    tokens = [
        *"()+-*/^,.<>&|~x019e \n\0'\\:=µ",
        "**",
        "1e308",
        "1e-320",
        "log(",
        "sin(",
        " if ",
        "(x-1)",
        "/0",
        "lambda",
    ]
    for _ in range(count):
        text = rng.choice(seeds)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice([*tokens, "", ""]) + text[at + rng.randint(0, 2) :]
        yield text


def test_mutated_formulas_give_a_result_or_our_own_error():
    solved = 0
    for text in mutations(1500, seed=1):
        try:
            result = fs.solve(fs.Device(text, (0, 2)), rtol=1e-4)
        except fs.InputError:
            continue
        assert result.breakdown_integral >= 0, text
        solved += 1
    assert solved > 50
