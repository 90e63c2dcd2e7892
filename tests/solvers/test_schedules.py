import numpy as np
import pytest
from scipy import stats

from hbvmodels.model import schedules
from hbvmodels.reading.document import from_python
from hbvmodels.reading.schema import validate
from hbvmodels.scenario.scenario import Scenario
from hbvmodels.scenario.schema import EngineEntry, Time
from hbvmodels.scenario.simulating import make_simulation
from hbvmodels.scenario.timing import read_settings

WEEK = 1 / 52
# A one-week campaign at 520 a year, and later a ramp from the parameter's own value, 0, up to 1.
KNOTS = [(37.013, 0, 520), (37.013 + WEEK, 0, 520), (37.013 + WEEK, 1, 0), (90, 1, 0), (100, 0, 1)]


def final_states(model_of, engine, knots, noise=""):
    model = model_of(
        f"compartments: {{X: 0}}\ncontrols: {{u: 0}}\nflows: {{f: {{to: X, rate: u{noise}}}}}"
    )
    time = Time(end="100", save_every="50")
    scenario = Scenario(from_python({}, "test"), schedules.with_schedules(model, ["u"]), time=time)
    engine = validate(
        EngineEntry, from_python({"kind": engine} if engine == "ode" else engine, "test")
    )
    timeline = schedules.changes({"u": schedules.through(knots)}, 0)
    settings = read_settings(scenario, engine, ()).changing(timeline)
    return make_simulation(scenario, engine, settings, {}, 1, None, ()).run().final_state[:, 0]


@pytest.mark.parametrize("engine", ["ode", {"kind": "sde", "dt": 1, "replicates": 1}])
def test_a_week_in_a_century_is_not_missed(model_of, engine):
    assert final_states(model_of, engine, KNOTS) == pytest.approx([15], rel=1e-9)


def test_nor_by_the_jump_engine(model_of):
    counts = final_states(model_of, {"kind": "jump", "replicates": 4000}, KNOTS)
    assert abs(counts.mean() - 15) < 4 * stats.sem(counts)


def test_stopping_at_a_change_keeps_each_replicates_noise(model_of):
    engine, noise = {"kind": "sde", "scheme": "srk", "dt": 1, "replicates": 70}, ", noise: {W: 1}"
    difference = final_states(model_of, engine, KNOTS, noise) - final_states(
        model_of, engine, [(0, 1, 0)], noise
    )
    np.testing.assert_allclose(difference, 15, rtol=1e-9)
