"""The wheel, installed outside the checkout. CI builds it and names its environment."""

import os
import subprocess
from pathlib import Path

import pytest

from tests.running import ROOT

pytestmark = pytest.mark.slow


def test_init_and_run_from_the_wheel(tmp_path):
    if not (prefix := os.environ.get("HBVMODELS_INSTALLED")):
        assert not os.environ.get("CI"), "CI must run this test"
        pytest.skip("set HBVMODELS_INSTALLED to an environment that has the wheel installed")
    folder = tmp_path / "my work"
    folder.mkdir()
    (folder / "numbers.py").write_text("raise SystemExit('a script of the user was imported')")
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def call(program, *arguments):
        line = [Path(prefix) / "bin" / program, *arguments]
        done = subprocess.run(line, cwd=folder, env=clean, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    assert str(ROOT) not in call(
        "python", "-P", "-c", "import hbvmodels; print(hbvmodels.__file__)"
    )
    call("hbvmodels", "init", ".")
    call("hbvmodels", "run", "study.yaml")
    assert "R0 is" in (folder / "results" / "study" / "report.html").read_text()
    assert "waning" in call("hbvmodels", "check", "zeb_balanced")
