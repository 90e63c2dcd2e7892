"""Whether an equilibrium is stable, or too near the edge for its linearisation to tell."""

from dataclasses import dataclass

import numpy as np

from hbvmodels.analysis.theory.balance import Balance
from hbvmodels.analysis.theory.conserved import free_compartments
from hbvmodels.analysis.theory.matrices import eigenvalues

_NUDGE = 1e-12
_NUDGES = 2
_MARGIN = 100


@dataclass(frozen=True)
class Equilibrium:
    state: np.ndarray  # NaN for a compartment that only accumulates
    leading: complex  # of the eigenvalues in the directions that no conserved total fixes
    is_stable: bool | None  # None where the linearisation cannot tell
    is_isolated: bool


def classify(balance: Balance, x: np.ndarray) -> Equilibrium:
    """An eigenvalue counts as zero if nudging every number in its twelfth digit moves it much.

    That judges a slow rate by the flows that make it, and not by the fastest in the model.
    """
    numeric, rows, rng = balance.numeric, balance.rows, np.random.default_rng(0)
    state = np.where(numeric.is_sink, np.nan, x)
    free, basis = free_compartments(balance.totals[0], x[rows])
    changes = numeric.sparse_stoichiometry[rows[free]]

    def spectrum(nudge: float) -> np.ndarray:
        def nudged(values: np.ndarray, share: float) -> np.ndarray:
            return values * (1 + share * rng.uniform(-1, 1, values.shape))

        slopes = numeric.rate_jacobian(nudged(x[None], nudge), nudged(balance.p, nudge))[0][:, rows]
        with np.errstate(invalid="ignore"):
            # The slopes' own nudge stands for their rounding.
            return eigenvalues(changes @ nudged(slopes, nudge / 100) @ basis)

    values = spectrum(0.0) if len(free) else np.empty(0)
    if not len(values) or np.isnan(values).any():
        return Equilibrium(state, complex(np.nan), None, True)
    others = [spectrum(_NUDGE) for _ in range(_NUDGES)]
    leading, least = values[0], np.abs(values).min()
    is_decided = all(
        abs(leading.real) > _MARGIN * abs(each[0].real - leading.real) for each in others
    )
    is_isolated = all(least > _MARGIN * abs(np.abs(each).min() - least) for each in others)
    return Equilibrium(state, leading, bool(leading.real < 0) if is_decided else None, is_isolated)
