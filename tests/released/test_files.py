"""The files and commands of release 0.1.0 are still accepted."""

import io
import json
from pathlib import Path, PurePosixPath

import pandas as pd
import pytest
from ruamel.yaml import YAML

from tests.running import hbvmodels

RELEASE = Path(__file__).parent / "0.1.0"
FILES = {
    "model.yaml": "model",
    "grouped_model.yaml": "model",
    "stepped_model.yaml": "model",
    "study.yaml": "study",
    "grouped.yaml": "study",
    "fit.yaml": "study",
}


def released_keys():
    """Pairs of the places where a key may stand, and the key."""
    for line in (RELEASE / "keys.txt").read_text().splitlines():
        if line and not line.startswith("#"):
            places, keys = line.split(":")
            for key in keys.split():
                yield places.split(), key


def keys_in(entry, place):
    """Pairs of a place and a key, which is given both alone and with its value."""
    if isinstance(entry, list):
        for each in entry:
            yield from keys_in(each, place)
    elif isinstance(entry, dict):
        for key, value in entry.items():
            yield place, key
            yield place, f"{key}={value}"
            yield from keys_in(value, place / str(key))


def test_the_files_use_every_released_key():
    used = []
    for name, kind in FILES.items():
        used += keys_in(YAML(typ="safe").load(RELEASE / name), PurePosixPath("/", kind))
    unused = [
        (places, key)
        for places, key in released_keys()
        if not any(key == found and any(map(place.match, places)) for place, found in used)
    ]
    assert unused == []


@pytest.mark.parametrize("name", FILES)
def test_check_accepts_each_file(name):
    assert "infection" in hbvmodels("check", name, cwd=RELEASE).stdout


@pytest.mark.parametrize("kind", ["model", "study"])
def test_schema_still_has_the_top_level_keys(kind, tmp_path):
    printed = hbvmodels("schema", kind, cwd=tmp_path).stdout
    keys = {key for places, key in released_keys() if places == [f"/{kind}"]}
    schema = json.loads(printed)
    # A model that extends another needs no key, so a model's keys are under `else`.
    assert keys and keys <= schema.get("else", schema)["properties"].keys()


def test_icer_prints_the_same_frontier():
    printed = hbvmodels("icer", "strategies.csv", "--wtp", "100", cwd=RELEASE).stdout
    table = pd.read_csv(io.StringIO(printed))
    assert {"cost", "effect", "note"} <= set(table)
    assert list(table["strategy"]) == ["none", "some", "all", "wasteful"]
    assert list(table["status"]) == ["frontier", "frontier", "frontier", "dominated"]
    assert list(table["icer"].dropna()) == [50, 150]
    assert list(table["net_benefit"]) == [0, 100, 0, -400]


def test_init_writes_a_model_and_a_study(tmp_path):
    hbvmodels("init", "mine", cwd=tmp_path)
    assert {"model.yaml", "study.yaml"} <= {path.name for path in (tmp_path / "mine").iterdir()}


def test_version_names_the_package(tmp_path):
    assert hbvmodels("--version", cwd=tmp_path).stdout.startswith("hbvmodels ")
