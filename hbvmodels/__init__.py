"""Compartment models from one file: simulation, analysis and reports.

The names in `__all__` are the public API. They load on first use, so that jobs start quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hbvmodels.analysis.extinction import extinction
    from hbvmodels.analysis.outcomes import outcomes
    from hbvmodels.analysis.persistence import persistence
    from hbvmodels.analysis.step_size import step_check
    from hbvmodels.model.loading import load_model
    from hbvmodels.reading.errors import InputError
    from hbvmodels.study.api import simulate

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "extinction",
    "load_model",
    "outcomes",
    "persistence",
    "simulate",
    "step_check",
]

_HOMES = {
    "InputError": "reading.errors",
    "extinction": "analysis.extinction",
    "load_model": "model.loading",
    "outcomes": "analysis.outcomes",
    "persistence": "analysis.persistence",
    "simulate": "study.api",
    "step_check": "analysis.step_size",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hbvmodels' has no attribute '{name}'")
    return getattr(importlib.import_module(f"hbvmodels.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
