import pytest

from hbvmodels import check_model, load_model
from hbvmodels.analysis.checks.model import noise_commutes
from hbvmodels.study.checking import describe
from tests.unshipped import BACKWARD, HOST_AND_VECTOR, SIR


def test_sound_models_are_clean(model_of):
    models = [load_model("khan2018"), *map(model_of, (SIR, HOST_AND_VECTOR, BACKWARD))]
    assert [check_model(model) for model in models] == [[]] * 4


@pytest.mark.parametrize(
    ("flow", "warning"),
    [
        ("f: {to: S, rate: 1 - I/100}", "'f' can be negative, as at I = "),
        ("f: {to: S, rate: sin(t)}", "'f' can be negative, as at t = "),
        ("f: {to: S, rate: 0.005 - beta}", "'f' can be negative, as at beta = "),
        ("f: {to: S, rate: sqrt(S - I)}", "'f' can be undefined"),
        ("f: {from: S, to: R, rate: 5}", "'f' takes from S even when it is empty"),
        ("f: {from: I, to: R, noise: {W: I}}", "as these compartments empty: R (W)"),
        ("f: {from: S, to: I, rate: 0.01*S}", "imported, through f"),
        ("f: {to: S, rate: 1}\n    deaths: {S: 0.1*S}", "rates per head, so S dies at (0.1*S)*S"),
        ("f: {to: S, rate: S*R}", "'f' adds people faster"),
    ],
)
def test_each_rule_alone(model_of, flow, warning):
    (found,) = check_model(model_of(SIR + f"      {flow}\n"))
    assert warning in found


def test_unused_parameters(model_of):
    model = model_of(SIR.replace("gamma: 1.5", "gamma: 1.5, price: 3"))
    assert check_model(model) == ["No flow uses the parameter price."]
    assert check_model(model, also_used=["price*I"]) == []


def test_the_faults_of_the_printed_models_are_found():
    printed, balanced, das = (
        " ".join(check_model(load_model(name)))
        for name in ("zeb_printed", "zeb_balanced", "das2020")
    )
    for fault in ("'waning_gain' adds people", "Noise W5 adds people"):
        assert fault in printed and fault not in balanced
    assert "'births_S' can be negative" in printed and "imported, through arrival_L" in printed
    assert "H (W4), X (W5), Y (W6)" in das


def test_commuting_noise():
    names = ("khan2018", "das2020", "zeb_printed")
    assert [noise_commutes(load_model(name)) for name in names] == [True, True, False]


JABS = """
    compartments: {U: 500, P: 0}
    parameters: {reach: 0}
    flows:
      missed: {to: U, rate: 9*(1 - reach)}
      protected: {to: P, rate: 9*reach}
    deaths: {U: 0.01, P: 0.01}
"""


@pytest.mark.parametrize(
    "schedule",
    ["{value: 0, steps: {1995: 70}}", "{linear: {0: 0, 3: 0.5, 3.001: 70, 3.002: 0.5}}"],
)
def test_rates_are_tried_at_every_value_of_a_schedule(model_of, schedule):
    (found,) = check_model(model_of(JABS.replace("reach: 0", f"reach: {schedule}")))
    assert "'missed' can be negative, as at reach = 70, t = " in found


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ("parameters: {reach: {value: 0, steps: {2003: 70}}}", "The rate of flow 'missed'"),
        ("strategies: {none: {}, all: {reach: 70}}", "Under strategy 'all', the rate of flow"),
        ("strategies: {none: {}, all: {reach: {value: 70, from: 2004}}}", "Under strategy 'all'"),
        ("strategies: {none: {}, all: {reach: {steps: {2001: 0.5, 2003: 70}}}}", "Under strategy"),
        ("sweeps: {a: {parameters: {reach: {value: 0, steps: {2003: 70}}}}}", "In sweep 'a'"),
        (
            "strategies: {none: {}, all: {reach: {value: 1, from: 2001.1, ramp: 0.7}}}",
            "No warnings",
        ),
        ("parameters: {reach: {value: 0, steps: {2003: 1, 2050: 70}}}", "No warnings"),
    ],
)
def test_rates_are_tried_at_what_a_study_sets(write, keys, warning):
    write("jabs.yaml", JABS)
    study = write("study.yaml", f"model: jabs.yaml\ntime: {{start: 2000, end: 2010}}\n{keys}")
    assert warning in describe(str(study))


@pytest.mark.parametrize(
    ("name", "flow", "deaths", "is_tally"),
    [
        ("X", "{from: Y, to: X, rate: Y}", "{U: 0.1, Y: 0.1}", True),
        ("X", "{to: X, rate: U*Y}", "{}", True),
        ("buried", "{from: Y, to: buried, rate: Y}", "{U: 0.1}", True),
        ("deceased", "{from: Y, to: deceased, rate: Y}", "{}", True),
        ("X", "{from: Y, to: X, rate: Y}", "{U: 0.1, Y: 0.1, X: 0.1}", False),
        ("X", "{from: Y, to: X, rate: Y}", "{}", False),
    ],
)
def test_a_tally_that_ages(model_of, name, flow, deaths, is_tally):
    text = f"""
        groups: {{age: {{labels: [0-9, 10+], widths: [10]}}}}
        compartments: {{U: 9, Y: 1, {name}: 0}}
        infected: Y
        flows:
          infection: {{from: U, to: Y, rate: U*Y}}
          onward: {flow}
        deaths: {deaths}
    """
    warnings = check_model(model_of(text))
    assert any(f"Nobody leaves {name}" in each for each in warnings) == is_tally
    assert "Nobody leaves" not in str(check_model(model_of(text.replace(", widths: [10]", ""))))
