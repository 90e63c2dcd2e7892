"""Timing the whole workflow in a scratch folder."""

import contextlib
import os
import re
import sys
import tempfile
import time
from pathlib import Path

import psutil

RUN = [sys.executable, "-m", "hbvmodels", "run", "study.yaml", "--cores", "2"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}


@contextlib.contextmanager
def study(text):
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "study.yaml").write_text(text)
        yield Path(name)


def timed(command, folder):
    """Seconds, and the peak megabytes of the command's own process."""
    started, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen(command, cwd=folder, env=ENVIRONMENT, stdout=log, stderr=log)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
        if process.wait():
            log.seek(0)
            sys.exit(log.read().decode())
    return time.perf_counter() - started, peak / 1e6


def job_memory(folder):
    """Each rule's peak megabytes, from the jobs' logs."""
    peaks = {}
    for log in folder.glob("results/*/logs/*.log"):
        rule, megabytes = re.search(r"(\w+)/\S+ took .* and (\d+) MB", log.read_text()).groups()
        peaks[rule] = max(peaks.get(rule, 0), int(megabytes))
    return peaks
