"""The text of a user's model: what it means, and what is refused."""

import builtins
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stochepi as se
from own_models import GRAY
from stochepi import Flow

pytestmark = pytest.mark.filterwarnings("ignore:.*went negative or non-finite")


def model_of(rate, **options):
    options = {"parameters": {"a": 0.7, "beta": 2}, "infected": ["I"]} | options
    return se.CustomModel(flows=[Flow("S", "I", "0"), Flow(None, "out", rate)], **options)


def evaluated(text, S, I=0.5, **options):
    """One Euler step of length 1 from 0 adds the rate."""
    run = model_of(text, **options).simulate({"S": S, "I": I, "out": 0}, 1, dt=1, scheme="euler")
    return run["out"][:, -1]


S = np.concatenate([[0, 1, 1e-20, 750, 1e20], np.random.default_rng(0).lognormal(0, 2, 70)])
a, I = 0.7, 0.5
MEANINGS = {
    "a*S*I/(S + I) - 2*S + +I": lambda: a * S * I / (S + I) - 2 * S + I,
    "-S**2 + 2**-I**2": lambda: -(S**2) + 2 ** -(I**2),
    "S**a + S**beta + S**2.5": lambda: S**a + S**2 + S**2.5,
    "S**-a": lambda: S**-a,
    "S**(a - 0.7)": lambda: S**0,
    "(I - S)**(beta + 1)": lambda: (I - S) ** 3,
    "(I - S)**a": lambda: (I - S) ** a,
    "exp(-S)": lambda: np.exp(-S),
    "exp(S)": lambda: np.exp(S),
    "log(S)": lambda: np.log(S),
    "log(I - S)": lambda: np.log(I - S),
    "sqrt(S - I)": lambda: np.sqrt(S - I),
    "sin(min(S, 1e3)) + cos(pi*I + t) + 2": lambda: np.sin(np.minimum(S, 1e3)) + 2,
    "max(S, I, a) + min(S, I)": lambda: np.maximum(S, a) + np.minimum(S, I),
    "min(1, sqrt(S - I))": lambda: np.minimum(1, np.sqrt(S - I)),
    "1 - exp(-a*S)": lambda: -np.expm1(-a * S),
    "log(1 + a*S)": lambda: np.log1p(a * S),
    "1 - (1 - a)**S": lambda: -np.expm1(S * np.log1p(-a)),
    "1 - (1 + S/a)**-a": lambda: -np.expm1(-a * np.log1p(S / a)),
    "1 - (1 - S)**beta": lambda: S * (2 - S),
    "abs(I - S)": lambda: np.abs(I - S),
    "tanh(S) + tanh(-a*S)/2": lambda: np.tanh(S) + np.tanh(-a * S) / 2,
    "(S < 1) + 2*(S <= 1) + 4*(S == 1)": lambda: (S < 1) + 2 * (S <= 1) + 4 * (S == 1),
    "(S > 1) + 2*(S >= 1) + 4*(S != 1)": lambda: (S > 1) + 2 * (S >= 1) + 4 * (S != 1),
    "a if I < S <= 1 else beta": lambda: np.where((S > I) & (S <= 1), a, 2),
    "1 if S > 2 and not S > 9 or S < I else 0": lambda: ((S > 2) & (S <= 9)) | (S < I),
    "log(S) if S > 0 else a": lambda: np.where(S > 0, np.log(S), a),
    "a/S if S else 0": lambda: np.where(S > 0, a / S, 0),
}


@pytest.mark.parametrize("text", MEANINGS)
def test_the_kernel_agrees_with_numpy(text):
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(evaluated(text, S), MEANINGS[text](), rtol=2e-13, atol=1e-304)


def expressions():
    leaves = st.sampled_from(["S", "I", "a", "beta", "1", "0", "2.5"])

    def grown(parts):
        shapes = ["({} + {})", "({} - {})", "({} * {})", "({} / (1 + {}**2))", "max({}, -{})"]
        shapes += ["(sin({}) * cos({}))", "(1 + {}**2)**cos({})", "sqrt(1 + {}**2 + exp(sin({})))"]
        return st.builds(str.format, st.sampled_from(shapes), parts, parts)

    return st.recursive(leaves, grown, max_leaves=10)


@settings(max_examples=150)
@given(expressions())
def test_random_expressions_and_their_milstein_derivatives(text):
    def direct(S):
        functions = {name: getattr(np, name) for name in ("sin", "cos", "sqrt", "exp")}
        return eval(text, functions | {"max": max, "S": S, "I": 0.37, "a": a, "beta": 2})

    model = se.CustomModel(
        flows=[Flow(None, "S", "0", noise=text), Flow("I", None, "0")],
        parameters={"a": a, "beta": 2},
        infected=["I"],
    )
    x, dB, h = 1.3, 1e-3, 0.5
    slope = (direct(x + 1e-6) - direct(x - 1e-6)) / 2e-6
    run = model.simulate({"S": x, "I": 0.37}, h, increments=[[[dB]]], scheme="milstein")
    expected = x + direct(x) * (dB + slope * (dB * dB - h) / 2)
    assert run["S"][0, 1] == pytest.approx(expected, rel=1e-6, abs=1e-7)


C, N = np.array([[1.0, 2], [0, 4]]), np.array([10.0, 30])


@pytest.mark.parametrize(
    "text", ["a*S*C @ (I/N)", "a*S*(C @ (I/N))", "a*S*C/N @ I", "C @ (I/N) * S * a"]
)
def test_a_matrix_is_applied_as_on_paper(text):
    S, I = np.array([3.0, 5]), np.array([0.2, 0.7])
    found = evaluated(text, S, I, parameters={"a": a, "C": C, "N": N})
    np.testing.assert_allclose(found[0], a * S * (C @ (I / N)))


@pytest.mark.parametrize(
    "name", ["E", "N", "gamma", "lambda_", "β", "µ", "pi", "exp", "t", "self", "r0", "_system"]
)
def test_names_are_the_users_own(name):
    model = model_of(f"{name}*exp(0)*S", parameters={name: 3})
    assert evaluated(f"{name}*exp(0)*S", 2, parameters={name: 3}) == 6
    assert model.replace(**{name: 4}).parameters == {name: 4}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("betta*S", r"'betta' is not a .* \(did you mean 'beta'\?\), in the rate of the flow "),
        ("S*βeta", r"\n    S\*βeta\n      \^{4}$"),
        ("S^2", r"write a power as \*\*"),
        ("2S", r"write every product with \*"),
        ("beta S", r"write every product with \*"),
        ("beta(S + I)", "this is not a function"),
        ("ln(S)", "this is not a function"),
        ("lambda*S", "call it lambda_"),
        ("", "not an expression"),
        ("(S", "not an expression"),
        ("exp(S, I)", "exp takes 1 argument"),
        ("min(S)", "min takes 2 arguments or more"),
        ("min(*S, I)", "not allowed"),
        ("S.real", "not allowed"),
        ("S if I is a else a", "not allowed"),
        ("S // 2", "not allowed"),
        ("True", "not allowed"),
        ("1j", "not allowed"),
        ("1e999", "at most 1e"),
        ("S # note", "'#' is not allowed"),
        ("__import__('os')", "is not allowed"),
        ("S[0]", "is not allowed"),
        ("a @ I", "must follow a parameter that is a square matrix"),
        ("delay(I, S)", "numbers and parameters"),
        ("delay(I, t)", "numbers and parameters"),
        ("delay(I, -a)", "the delay of I must be finite and >= 0"),
        ("delay(delay(I, 1), 1)", "inside another"),
        ("average(S*I, 1)", "a single compartment"),
        ("S+" * 1000 + "S", "at most 1000 characters"),
        ("S+" * 400 + "S", "at most 100 operations deep"),
        ("-" * 990 + "S", "at most 100 operations deep"),
        ("(" * 400 + "S" + ")" * 400, "at most 100 operations deep"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_text(text, message):
    with pytest.raises(ValueError, match=message):
        model_of(text)


@given(st.text("SIa012.e+-*/()@, tminexpdelay_", max_size=14))
def test_any_text_gives_a_model_or_a_value_error(text):
    try:
        model = model_of(text)
    except ValueError:
        return
    assert "dout" in str(model)
    assert model._repr_latex_().count("{") == model._repr_latex_().count("}")


def test_text_is_never_executed(monkeypatch):
    for name in ("eval", "exec"):
        monkeypatch.setattr(builtins, name, None)
    assert evaluated("exp(log(S))*17.25", 2) == pytest.approx(34.5)


def test_definitions_that_double_and_towers_of_powers_stay_small():
    definitions = {"x0": "S"} | {f"x{k + 1}": f"(x{k} + x{k})/2*sqrt(I*I)**8" for k in range(300)}
    assert evaluated("x300 + " + "(" * 40 + "I" + ")**8" * 40, 2, 1, definitions=definitions) == 3


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"flows": []}, ValueError, "from 1 to 500"),
        ({"flows": [("S", "I", "1")]}, TypeError, "list of Flow"),
        ({"infected": ["i"]}, ValueError, "did you mean 'I'"),
        ({"infected": []}, ValueError, "must list some compartments"),
        ({"noise": {"R": "R"}}, ValueError, "a key of noise must be one of 'S', 'I'"),
        ({"noise": "sigma*S"}, TypeError, "noise must be a mapping"),
        ({"noise": {"S": {"W": "S"}, "I": {"W[group]": "I"}}}, ValueError, "everywhere or nowhere"),
        ({"noise": {"S": {"<b>": "S"}}}, ValueError, "a noise's name must be"),
        ({"definitions": {"S": "1"}}, ValueError, "S must be only one of"),
        ({"definitions": {"x": "y", "y": "1"}}, ValueError, "y is used before its definition"),
        ({"definitions": {f"x{k}": "S" * 999 for k in range(30)}}, ValueError, "20000 characters"),
        ({"beta": np.nan}, ValueError, "beta must be finite"),
        ({"beta": "2*mu"}, TypeError, "belongs in definitions"),
        ({"betta": 1}, ValueError, "did you mean 'beta'"),
        (
            {"beta": [1, 2], "mu": [1, 2, 3]},
            ValueError,
            "mu must be a number, one for each of the 2",
        ),
        ({"beta": np.eye(2)}, ValueError, "beta is a matrix; apply it with @"),
        ({"groups": ["a", "a"]}, ValueError, "2 different names"),
        ({"groups": 0}, ValueError, "groups must be >= 1"),
        (
            {"definitions": {"J": "delay(beta*I, 1)"}, "beta": lambda t: 1},
            ValueError,
            "beta cannot be a schedule",
        ),
    ],
)
def test_bad_models(changes, error, message):
    with pytest.raises(error, match=message):
        GRAY.replace(**changes)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((None, None, "1"), ValueError, "must differ"),
        (("S 1", "I", "1"), ValueError, "source must be up to 64 letters"),
        (("S", "I", lambda t: 1), TypeError, "Put a schedule or a function in parameters"),
    ],
)
def test_bad_flows(arguments, error, message):
    with pytest.raises(error, match=message):
        Flow(*arguments)


def test_a_model_is_immutable_comparable_and_picklable():
    sizes, noise = np.array([1.0, 2]), {"S": {"W": "0.1*S"}}
    model = GRAY.replace(N0=sizes, noise=noise)
    sizes[0], noise["S"]["W"] = 9, "S"
    again = pickle.loads(pickle.dumps(model))
    assert again == model == GRAY.replace(N0=[1, 2], noise={"S": {"W": "0.1*S"}}) != GRAY
    assert hash(again) == hash(model)
    with pytest.raises(TypeError, match="cannot be changed"):
        model.parameters["beta"] = 1


def test_the_equations_as_text_and_latex():
    assert str(GRAY).splitlines()[:2] == [
        "dS = (gamma*I + mu*N0 - beta*S*I - mu*S) dt - sigma*S*I dB1",
        "dI = (beta*S*I - gamma*I - mu*I) dt + sigma*S*I dB1",
    ]
    names = dict.fromkeys(["lambda_", "rate_of_loss", "input", "__x"], 1)
    model = model_of("lambda_*(S - I)**2/rate_of_loss - input*1e-9*delay(I, __x)", parameters=names)
    assert (
        r"d\mathrm{out} &= \left(\frac{{\lambda}\,{\left(S - I\right)}^{2}}"
        r"{\mathrm{rate}_{\mathrm{of\_loss}}} - \mathrm{input} \times 1 \times 10^{-9}\,"
        r"I(t - \mathrm{\_\_x})\right)\,dt"
    ) in model._repr_latex_()
