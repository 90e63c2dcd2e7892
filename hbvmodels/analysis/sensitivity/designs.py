"""Where a global sensitivity analysis samples."""

import warnings
from collections.abc import Mapping

import numpy as np

from hbvmodels.analysis.distributions import Distribution

MORRIS_LEVELS = 4


def rows_per_sample(method: str, inputs: int, second_order: bool) -> int:
    return {"sobol": inputs * (1 + second_order) + 2, "morris": inputs + 1, "prcc": 1}[method]


def unit_problem(inputs: int) -> dict[str, object]:
    """SALib works on the unit cube, and our distributions map it to the inputs."""
    return {"num_vars": inputs, "names": list(map(str, range(inputs))), "bounds": [[0, 1]] * inputs}


def salib_seed(seed: int) -> int:
    """SALib takes 0 for no seed at all."""
    return seed % (2**32 - 1) + 1


def design(
    method: str, varied: Mapping[str, Distribution], samples: int, seed: int, second_order: bool
) -> dict[str, np.ndarray]:
    """Each input's value in each row. A larger Sobol or Morris design begins with the smaller."""
    problem = unit_problem(len(varied))
    if method == "sobol":
        from SALib.sample import sobol

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            unit = sobol.sample(
                problem, samples, calc_second_order=second_order, seed=salib_seed(seed)
            )
    elif method == "morris":
        from SALib.sample import morris

        unit = morris.sample(problem, samples, num_levels=MORRIS_LEVELS, seed=salib_seed(seed))
        # The ends of any other distribution may be far from all its likely values.
        is_flat = np.array([each.family in ("uniform", "loguniform") for each in varied.values()])
        unit = np.where(is_flat, unit, 0.025 + 0.95 * unit).round(12)
    else:
        from SALib.sample import latin

        unit = latin.sample(problem, samples, seed=salib_seed(seed))
    return {name: each.quantile(unit[:, i]) for i, (name, each) in enumerate(varied.items())}
