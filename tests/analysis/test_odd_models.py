"""Every analysis that a study runs unasked must give an answer or a reason, whatever the model."""

import pytest

from hbvmodels.sections.sensitivity.section import Sensitivities
from hbvmodels.sections.theory.section import Theory
from tests.planning import run_section

CHAIN = ", ".join(f"f{i}: {{from: I{i}, to: I{i + 1}, rate: k*I{i}}}" for i in range(39))
STAGES = [f"I{i}" for i in range(40)]
MODELS = {
    "only sinks": "compartments: {X: 0}\nparameters: {a: 1}\nflows: {f: {to: X, rate: a}}",
    "only noise": "compartments: {X: 0}\nparameters: {a: 1}\nflows: {f: {to: X, noise: {W: a}}}",
    "all infected": """
        compartments: {X: 1}
        infected: X
        parameters: {b: {value: 2, range: [0, 3]}}
        flows: {f: {to: X, rate: b*X*(1 - X), noise: {W: X}, new_infection: true}}
        deaths: {X: 1}""",
    "nobody": """
        compartments: {S: 0, I: 0}
        infected: I
        parameters: {b: {value: 2, range: [0, 3]}}
        flows: {f: {from: S, to: I, rate: b*S*I/(S + I), new_infection: true}}""",
    "no infection flow": """
        compartments: {S: 1, I: 1}
        infected: I
        parameters: {g: {value: 2, range: [0, 3]}}
        flows: {f: {from: I, to: S, rate: g*I, noise: {W: S*I}}}""",
    "no exit": """
        compartments: {S: 1, I: 1}
        infected: I
        parameters: {b: {value: 2, range: [0, 3]}}
        flows: {f: {from: S, to: I, rate: b*S*I, noise: {W: S*I}, new_infection: true}}""",
    "not smooth": """
        compartments: {S: 1, I: 0.1}
        infected: I
        parameters: {b: {value: 2, range: [1, 3]}, c: 0.5}
        flows:
          f: {from: S, to: I, rate: b*S*I^c, noise: {W: sqrt(S*I)}, new_infection: true}
          g: {from: I, to: S, rate: min(I, c) + abs(I)}""",
    "seasonal and capped": """
        compartments: {S: 1, I: 0.1, R: 0}
        infected: I
        parameters: {b: {value: 2, range: [0, 3]}, c: 0.5}
        flows:
          f: {from: S, to: I, rate: b*(1 + c*cos(2*pi*t))*S*(1 - exp(-I)), new_infection: true}
          g: {from: I, to: R, rate: min(I, c) + max(0, I - c)}
          h: {from: R, to: S, rate: c*R}""",
    "two strains that tie": """
        compartments: {S: 1, A: 0.1, B: 0.1}
        infected: [A, B]
        parameters: {b: 2}
        flows:
          a: {from: S, to: A, rate: b*S*A, new_infection: true}
          bb: {from: S, to: B, rate: b*S*B, new_infection: true}
          births: {to: S, rate: 1}
        deaths: {S: 1, A: 1, B: 1}""",
    "no transmission": "extends: khan2018\nparameters: {beta: 0}",
    "no deaths": "extends: khan2018\nparameters: {mu0: 0, nu: 0}\ncontrols: {nu: null}",
    "millions": "extends: das2020\nparameters: {b: 1e6}",
    "forty stages": f"""
        compartments: {{S: 1, {", ".join(f"{name}: 0.001" for name in STAGES)}}}
        infected: [{", ".join(STAGES)}]
        parameters: {{k: 4}}
        flows: {{{CHAIN}, back: {{from: I39, to: S, rate: k*I39}},
          f: {{from: S, to: I0, rate: S*(I20 + I30)*k, new_infection: true}}}}""",
}


@pytest.mark.parametrize("name", MODELS)
def test_no_analysis_fails(model_of, write, name):
    model = model_of(MODELS[name])
    study = write("study.yaml", "model: model.yaml\nequilibria: true\nelasticities: true")
    theory, local = run_section(Theory, study), run_section(Sensitivities, study)
    assert "equilibria" in theory.files
    assert ("thresholds" in theory.files) == bool(model.infected)
    tables = [(local.table("elasticities"), "value")]
    if model.infected:
        tables.append((theory.table("thresholds"), "R0"))
    for rows, column in tables:
        assert len(rows) or not model.infected
        assert (rows[column].notna() | rows["note"].notna()).all()
