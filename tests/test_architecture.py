import ast
import subprocess
import sys

import hbvmodels
from tests.running import ROOT, environment

LAYERS = ["reading", "model", "solvers", "analysis", "study", "report"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_run_one_way():
    for rank, layer in enumerate(LAYERS):
        forbidden = ("snakemake", *(f"hbvmodels.{above}" for above in LAYERS[rank + 1 :]))
        for path in (ROOT / "hbvmodels" / layer).rglob("*.py"):
            assert not [name for name in imports(path) if name.startswith(forbidden)], path


def loaded_by(module):
    code = f"import sys, {module}; print(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", code], env=environment(), text=True)
    return set(output.split())


def test_jobs_and_planning_leave_heavy_libraries_alone():
    heavy = {"sympy", "seaborn", "pandas", "xarray", "scipy.stats"}
    assert not loaded_by("hbvmodels.study.planning.studies") & (heavy | {"numba"})
    assert not loaded_by("hbvmodels.paths.simulate, hbvmodels.solvers.sde") & heavy


def test_every_public_name_loads():
    assert all(callable(getattr(hbvmodels, name)) for name in hbvmodels.__all__)
