"""Engines and sections from other packages, each registered by one entry point."""

import functools
from importlib import metadata
from typing import Any


@functools.cache
def registered(kind: str) -> list[Any]:
    """The classes under the entry point group `hbvmodels.<kind>`, in the order of their names."""
    entries = metadata.entry_points(group=f"hbvmodels.{kind}")
    return [entry.load() for entry in sorted(entries, key=lambda entry: entry.name)]
