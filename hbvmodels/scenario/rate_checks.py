"""Warnings of rates that go wrong only at what a strategy or a sweep sets."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hbvmodels.analysis.checks.rates import trial_times, trial_values, wrong_rates
from hbvmodels.model import schedules
from hbvmodels.model.definition import Model
from hbvmodels.sections.strategies.settings import Strategy
from hbvmodels.study.loading import Study


def setting_warnings(study: Study) -> list[str]:
    trials = list(_trials(study))
    if not trials:
        return []
    usual = _values(study.model, trial_times(study.model, study.span))
    known = {flow for flow, _ in wrong_rates(study.model, usual)}
    return [
        f"{place}, the {fault}."
        for place, model, values in trials
        for flow, fault in wrong_rates(model, values)
        if flow not in known
    ]


def _values(model: Model, times: np.ndarray) -> dict[str, Any]:
    return trial_values(model, sum(model.initial_state(model.values).values()), times)


def _trials(study: Study) -> Iterator[tuple[str, Model, dict[str, Any]]]:
    for name, strategy in study.comparison.strategies.items() if study.comparison else ():
        if strategy.constants or strategy.scheduled or strategy.free:
            yield f"Under strategy '{name}'", study.model, _under(strategy, study)
    for name, sweep in study.sweeps.items():
        model, settings = sweep.model, sweep.simulations["main"].settings
        span = (settings.start, settings.end)
        if model.schedules and (model != study.model or span != study.span):
            yield f"In sweep '{name}'", model, _values(model, trial_times(model, span))


def _under(strategy: Strategy, study: Study) -> dict[str, Any]:
    changes = [piece[0] for pieces in strategy.scheduled.values() for piece in pieces]
    times = trial_times(study.model, study.span, changes)
    values, rng = _values(study.model, times) | strategy.constants, np.random.default_rng(0)
    for name, pieces in strategy.scheduled.items():
        # A ramp is held as a level and a slope, whose rounding could pass a bound such as 1.
        levels = schedules.value_at(pieces, values[name], times)
        values[name] = np.array([float(f"{level:.10g}") for level in levels])
    return values | {name: rng.choice(ends, len(times)) for name, ends in strategy.free.items()}
