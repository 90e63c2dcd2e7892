"""The rules name their inputs by hand, so they must be held to what the planner knows."""

import json

import pytest

from hbvmodels import bundle
from hbvmodels.jobs.plan import Plan
from hbvmodels.jobs.store import Store
from hbvmodels.study.planning import Studies
from tests.running import hbvmodels

pytestmark = pytest.mark.slow

SHIPPED = ["khan2018", "wiah2015", "wiah_cohort", "zeb"]
FIT = """
    model: khan2018
    time: {end: 5}
    calibration: {fit: beta, data: {equals: I, rows: {1: 0.9}, error: {normal: 0.1}}}
"""


def rule(job):
    return job.rpartition("/")[2]


def assert_rules_wait_for_every_need(paths, folder):
    studies = Studies(Plan(Store(folder / "results"), is_dry=True), paths)
    if not studies.awaited():
        studies.plan_rest(1, 30)
    needed = {
        (rule(k), rule(each.job)) for each in studies.plan.orders.values() for k in each.needs
    }
    graph = json.loads(hbvmodels("run", *paths, "--d3dag", cwd=folder).stdout)
    rules = {node["id"]: node["value"]["rule"] for node in graph["nodes"]}
    assert needed and needed <= {(rules[link["u"]], rules[link["v"]]) for link in graph["edges"]}


def test_those_of_the_shipped_studies(tmp_path):
    assert_rules_wait_for_every_need([bundle.STUDIES / f"{k}.yaml" for k in SHIPPED], tmp_path)


def test_those_of_a_fit(write, tmp_path):
    assert_rules_wait_for_every_need([write("study.yaml", FIT)], tmp_path)
