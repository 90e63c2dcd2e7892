# Plans the run, and tells the rules where a task's files are.
#
# A task's key is a hash of its inputs and code, so its result is current if it exists. That is why
# inputs are `ancient`.

import functools
import re
import shlex
import sys

from hbvmodels import bundle
from hbvmodels.study.launch import Planner, read_request, results_folder
from hbvmodels.jobs.store import MANIFEST, Store

WORKER = shlex.join(
    ["env", f"PYTHONPATH={bundle.PACKAGE.parent}", sys.executable, "-P", "-m", "hbvmodels.jobs.worker"]
)
ENVIRONMENT = str(bundle.ROOT / "environment.yml")
NODES = workflow.resource_settings.nodes
CORES = workflow.resource_settings.cores
IS_CLUSTER = NODES is not None and NODES != CORES
# Snakemake tells a workflow of this option in no other way. It may be abbreviated.
IS_DELETING = any(
    word.startswith("--delete-a") and "--delete-all-output".startswith(word) for word in sys.argv
)

STORE = Store(results_folder(config))
# A job on a cluster reads this file again, perhaps after the study was edited. It must not plan.
REQUEST = None if workflow.remote_exec else read_request(config, IS_CLUSTER)
STUDIES = REQUEST.names if REQUEST else []


wildcard_constraints:
    key="[0-9a-f-]+",


@functools.cache
def planner():
    """Made while the jobs are being found, as only then is it known whether any will run."""
    is_dry = workflow.execution_settings is None or workflow.output_settings.dryrun
    forced = [*(rule.name for rule in workflow.dag.forcerules), *workflow.dag.forcefiles]
    store = Store(STORE.results, is_dry, forced)
    made = Planner(REQUEST, store, (NODES if IS_CLUSTER else CORES) or 1)
    if not made.awaited:
        made.finish()
    workflow.iocache.clear()  # planning writes specs, and another run may have held the lock
    return made


def planned_store():
    return planner().store if REQUEST else STORE


def manifests(tasks, is_ancient=True):
    paths = [str(STORE.folder(task) / MANIFEST) for task in tasks]
    return ancient(paths) if is_ancient else paths


def plan(studies):
    if IS_DELETING:
        planner().delete(studies, workflow.output_settings.dryrun)
    for task in planner().awaited:
        checkpoints.summarise_fit.get(key=task.key)
    return planner().finish()


def fits(wildcards):
    return manifests(planner().awaited if REQUEST else [])


def targets(wildcards):
    """Unfinished tasks are named too, so that a damaged one is rebuilt even if all after it are whole."""
    tasks = plan(STUDIES).targets(planned_store()) if REQUEST else []
    return manifests(tasks, is_ancient=False)


def publication(wildcards):
    task = plan([wildcards.study]).publications[wildcards.study]
    if not planned_store().is_done(task):  # the file may exist, but it is outdated
        workflow.dag.forcefiles.add(str(STORE.results / wildcards.study / wildcards.file))
    return task


def spec_file(task):
    """A dry run writes none."""
    path = STORE.spec_file(task)
    return [] if planned_store().is_dry and not path.exists() else ancient(str(path))


def spec(stage):
    return lambda wildcards: spec_file(f"{stage}/{wildcards.key}")


def needs(stage):
    def find(wildcards):
        task = f"{stage}/{wildcards.key}"
        must_redo = planned_store().must_redo(task)
        if must_redo:
            workflow.dag.forcefiles.update(manifests([task], is_ancient=False))
        # Snakemake does not follow a forced job past an ancient input.
        return manifests(planned_store().needs(task), is_ancient=not must_redo)

    return find


def stored(stage, name):
    return str(STORE.folder(f"{stage}/{{key}}") / name)


def manifest(stage):
    return stored(stage, MANIFEST)


def log_file(stage):
    return str(STORE.log_file(f"{stage}/{{key}}"))


def cost(stage, wildcards, what):
    return planned_store().spec(f"{stage}/{wildcards.key}")["cost"].get(what, 0)


def memory(stage):
    """Megabytes: the libraries and the job's estimate, doubled on each retry."""
    return lambda wildcards, attempt: int(1000 + cost(stage, wildcards, "megabytes")) * 2 ** (
        attempt - 1
    )


def minutes(stage):
    """Room for a slow node and for compiling on it, quadrupled on each retry."""
    return lambda wildcards, attempt: int(10 + cost(stage, wildcards, "seconds") / 15) * 4 ** (
        attempt - 1
    )
