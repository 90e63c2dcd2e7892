"""From the workflow's configuration to a plan. Faults in a user's files end the run here."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hbvmodels import bundle
from hbvmodels.reading.errors import InputError, Place, suggest
from hbvmodels.reading.expression import parse_number
from hbvmodels.study.store import MANIFEST, Store

_KEYS = ("studies", "results", "job_seconds")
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


def plan_or_exit(store: Store, config: Mapping[str, Any], cores: int | None) -> list[str]:
    """The file whose existence shows that the run is complete."""
    from hbvmodels.study.planning.studies import plan

    try:
        for key in config.keys() - set(_KEYS):
            raise InputError(_CONFIG, f"unknown key '{key}'{suggest(key, _KEYS)}")
        listed = config["studies"] or []
        names = listed if isinstance(listed, list) else str(listed).split(",")
        paths = [find_study(str(name).strip()) for name in names if str(name).strip()]
        if not paths:
            raise InputError(_CONFIG, "`studies` lists no study")
        if set("{}") & set(str(store.results)):
            raise InputError(Place(str(store.results)), "a results folder cannot have { or } in it")
        final = plan(store, list(dict.fromkeys(paths)), cores or 1, _job_seconds(config))
    except (InputError, OSError) as error:
        print(error, file=sys.stderr, flush=True)
        os._exit(1)  # Snakemake would print a traceback for any exception, SystemExit included
    return [str(store.folder(final) / MANIFEST)]


def _job_seconds(config: Mapping[str, Any]) -> float:
    try:
        if (seconds := parse_number(str(config["job_seconds"]))) > 0:
            return seconds
    except ValueError:
        pass
    raise InputError(_CONFIG, "job_seconds must be a number above zero")
