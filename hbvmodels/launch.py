"""From the workflow's configuration to a plan. Faults in a user's files end the run here."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hbvmodels import bundle
from hbvmodels.fingerprint import digest
from hbvmodels.reading.errors import InputError, Place, suggest
from hbvmodels.reading.text import FILES_READ
from hbvmodels.study.locking import lock_until_exit
from hbvmodels.study.plan import Plan, installation, recall_if_done, remember
from hbvmodels.study.store import Store

_KEYS = ("studies", "results", "job_seconds")
_JOB_SECONDS = {False: 30, True: 600}  # locally, and on a cluster
_CONFIG = Place("config")


def find_study(name: str) -> Path:
    """A file, or else the name of a shipped study."""
    shipped = {path.stem: path for path in bundle.STUDIES.glob("*.yaml")}
    if os.path.isfile(name):
        return Path(name)
    if name in shipped:
        return shipped[name]
    nearby = [str(path) for path in Path(name).parent.glob("*.y*ml")]
    raise InputError(Place(name), f"there is no such study{suggest(name, [*nearby, *shipped])}")


def plan_or_exit(store: Store, config: Mapping[str, Any], slots: int, is_cluster: bool) -> Plan:
    """Lock the results folder, and plan the configured studies for this many jobs at once."""
    try:
        paths = _studies(config)
        if set("{}") & set(str(store.results)):
            raise InputError(Place(str(store.results)), "a results folder cannot have { or } in it")
        lock_until_exit(store)
        request = digest([os.path.abspath(path) for path in paths], installation())
        if plan := recall_if_done(store, request):
            return plan
        from hbvmodels.study.planning.studies import plan_studies

        plan = plan_studies(store, paths, slots, _job_seconds(config, is_cluster))
        remember(store, request, plan, FILES_READ)
    except (InputError, OSError) as error:
        print(error, file=sys.stderr, flush=True)
        os._exit(1)  # Snakemake would print a traceback for any exception, SystemExit included
    return plan


def _studies(config: Mapping[str, Any]) -> list[Path]:
    for key in config.keys() - set(_KEYS):
        raise InputError(_CONFIG, f"unknown key '{key}'{suggest(key, _KEYS)}")
    listed = config["studies"] or []
    names = listed if isinstance(listed, list) else str(listed).split(",")
    if paths := [find_study(str(name).strip()) for name in names if str(name).strip()]:
        return list(dict.fromkeys(paths))
    raise InputError(_CONFIG, "`studies` lists no study")


def _job_seconds(config: Mapping[str, Any], is_cluster: bool) -> float:
    given = config.get("job_seconds")
    try:
        if (seconds := float(_JOB_SECONDS[is_cluster] if given is None else given)) > 0:
            return seconds
    except (TypeError, ValueError):
        pass
    raise InputError(_CONFIG, "job_seconds must be a number above zero")
