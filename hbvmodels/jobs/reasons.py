"""Why a job must run: what differs from the task that last had its name."""

from collections.abc import Iterator
from typing import Any

from hbvmodels.jobs.store import Spec

_MOST_NAMED = 3
_DEEPEST = 3  # levels of a record


def what_changed(old: Spec, new: Spec) -> str:
    causes = []
    tasks = {*old.needs, *new.needs}
    if fields := list(_differences(old.record, new.record, tasks, [])):
        more = " and more" if len(fields) > _MOST_NAMED else ""
        causes.append(f"changes in {', '.join(fields[:_MOST_NAMED])}{more}")
    if old.code != new.code:
        causes.append("its code changed")
    if not causes:
        changed = set(new.needs) - set(old.needs) or set(old.needs) - set(new.needs)
        rules = sorted({task.partition("/")[0] for task in changed})
        causes.append(f"other results of {', '.join(rules)}")
    return "; ".join(causes)


def _differences(old: Any, new: Any, tasks: set[str], path: list[str]) -> Iterator[str]:
    """The dotted names of the fields that differ in more than the tasks that they hold."""
    if isinstance(old, dict) and isinstance(new, dict) and len(path) < _DEEPEST:
        for key in new | old:
            yield from _differences(old.get(key), new.get(key), tasks, [*path, key])
    elif _without(tasks, old) != _without(tasks, new):
        yield ".".join(path)


def _without(tasks: set[str], value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without(tasks, each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [kept for each in value if (kept := _without(tasks, each)) is not None]
    return None if isinstance(value, str) and value in tasks else value
