"""The whole workflow on two cores: a Sobol analysis, a large sweep, and nothing to do."""

import multiprocessing
import sys
import time

import numpy as np
import pandas as pd
from SALib.analyze import sobol as sobol_analysis
from SALib.sample import sobol as sobol_design
from scipy.integrate import solve_ivp

from benchmarks import engines
from benchmarks.running import RUN, study, timed
from benchmarks.workloads import (
    DAS,
    DAS_RATES,
    DAS_START,
    DT,
    KHAN,
    ODE_END,
    PATHS,
    RTOL,
    STEPS,
    das_drift,
)

SWEEP = """
model: khan2018
parameters: {{nu: 0.1, gamma1: 0.3}}
time: {{end: 100, save_every: 1}}
sweeps:
  large:
    grid:
      eta: {{from: 0.01, to: 0.2, points: {side}}}
      beta: {{from: 0.4, to: 0.8, points: {side}}}
    engine: {{kind: sde, scheme: euler, dt: 0.01, replicates: {replicates}}}
"""
RANGES = {name: [0.5 * DAS[name], 1.5 * DAS[name]] for name in DAS_RATES}
SOBOL = f"""
model: das2020
time: {{{{end: {ODE_END}}}}}
outcomes: {{{{cancer: {{{{final: H}}}}}}}}
sensitivity:
  all:
    samples: {{samples}}
    of: [cancer]
    engine: {{{{kind: ode, rtol: {RTOL}}}}}
    vary: {{ranges}}
"""
SAMPLES, BASELINE_SAMPLES = 16_384, 256


def bare_kernel(_):
    run = engines.ours("khan2018", KHAN, kind="sde", scheme="euler", dt=DT, replicates=PATHS)
    run()
    started = time.perf_counter()
    for _ in range(60):
        run()
    return 60 * PATHS * STEPS / (time.perf_counter() - started)


def large_sweep():
    with study(SWEEP.format(side=2, replicates=10)) as folder:
        timed(RUN, folder)  # so that neither side pays for compiling
    with multiprocessing.Pool(2) as pool:
        bare = sum(pool.map(bare_kernel, range(2)))
    with study(SWEEP.format(side=50, replicates=4000)) as folder:
        seconds, _ = timed(RUN, folder)
        rate = 50 * 50 * 4000 * STEPS / seconds
        print(
            f"A sweep of 1e11 steps: {seconds:.0f} s, at {rate / bare:.0%} of two bare "
            "kernels' rate"
        )
        (folder / "Snakefile").write_text('rule all:\n    input: "study.yaml"\n')
        trivial = [sys.executable, "-m", "snakemake", "--cores", "2"]
        ours, theirs = np.min(
            [[timed(each, folder)[0] for each in (RUN, trivial)] for _ in range(5)], axis=0
        )
        print(f"Nothing to do: {ours:.2f} s, {ours / theirs:.2f}× a trivial Snakefile")


def cancer_at_end(row):
    values = dict(zip(DAS_RATES, map(float, row), strict=True))
    options = {"rtol": RTOL, "atol": 1e-3 * RTOL}
    return solve_ivp(lambda t, y: das_drift(y, values), (0, ODE_END), DAS_START, **options).y[3, -1]


def sobol():
    with study(SOBOL.format(samples=8, ranges=RANGES)) as folder:
        timed(RUN, folder)
    with study(SOBOL.format(samples=SAMPLES, ranges=RANGES)) as folder:
        seconds, _ = timed(RUN, folder)
        table = pd.read_csv(folder / "results/study/tables/all_sensitivity.csv")
    problem = {"num_vars": len(RANGES), "names": DAS_RATES, "bounds": list(RANGES.values())}
    with multiprocessing.Pool(2) as pool:
        started = time.perf_counter()
        rows = sobol_design.sample(problem, BASELINE_SAMPLES, calc_second_order=False, seed=1)
        outputs = np.array(pool.map(cancer_at_end, rows))
        baseline = (time.perf_counter() - started) * SAMPLES / BASELINE_SAMPLES
    found = sobol_analysis.analyze(problem, outputs, calc_second_order=False, seed=1)
    totals = table.query("index == 'ST'").set_index("parameter")["value"][DAS_RATES]
    if np.any(np.abs(totals - found["ST"]) > 2 * found["ST_conf"] + 1e-3):
        sys.exit("the Sobol indices disagree")
    print(
        f"Sobol, {SAMPLES:,} base samples: {seconds:.1f} s, {baseline / seconds:.1f}× faster than "
        f"SALib over solve_ivp ({baseline:.0f} s, scaled up from {BASELINE_SAMPLES} samples)"
    )


def main():
    sobol()
    large_sweep()
