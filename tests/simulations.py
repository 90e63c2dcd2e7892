from hbvmodels import load_model
from hbvmodels.reading.document import from_python
from hbvmodels.reading.schema import validate
from hbvmodels.scenario.scenario import Scenario
from hbvmodels.sections.sweep.resolve import read_sweep
from hbvmodels.sections.sweep.schema import SweepEntry


def simulation_of(model, **sweep):
    """A sweep's main simulation, for tests that reach under `simulate`."""
    document = from_python(sweep, "test")
    scenario = Scenario(document, load_model(model) if isinstance(model, str) else model)
    return read_sweep("", validate(SweepEntry, document), scenario, ()).simulations["main"]
