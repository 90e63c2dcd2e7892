"""A fingerprint changes with all the code that importing a module runs, and with no other."""

import pytest

from hbvmodels import fingerprint

TOP = """\
from typing import TYPE_CHECKING
if TYPE_CHECKING:
    from hbvmodels.public import offered
    from hbvmodels.unused import other
__version__ = "1"
__all__ = ["offered", "other"]
"""
FILES = {
    "__init__.py": TOP,
    "public.py": "",
    "unused.py": "",
    "a/__init__.py": "",
    "a/job.py": "",
    "a/sibling.py": "",
    "b/__init__.py": "from .inner import x\n",
    "b/inner.py": "",
    "b/cousin.py": "",
}


@pytest.fixture
def fingerprint_of(write, tmp_path, monkeypatch):
    def forget():
        fingerprint.code_fingerprint.cache_clear()
        fingerprint._summary.cache_clear()

    def of(files):
        for name, text in files.items():
            write(f"hbvmodels/{name}", text)
        forget()
        return fingerprint.code_fingerprint("hbvmodels.a.job")

    monkeypatch.setattr(fingerprint, "PACKAGE", tmp_path / "hbvmodels")
    monkeypatch.setattr(fingerprint, "cache_folder", lambda: tmp_path)
    yield of
    forget()


@pytest.mark.parametrize(
    ("code", "reached"),
    [
        ("", []),
        ("from . import sibling", ["a/sibling.py"]),
        ("from .sibling import *", ["a/sibling.py"]),
        ("def f():\n    from .sibling import x", ["a/sibling.py"]),
        ("from ..b.cousin import x", ["b/__init__.py", "b/inner.py", "b/cousin.py"]),
        ("import hbvmodels.b.cousin as c", ["b/__init__.py", "b/inner.py", "b/cousin.py"]),
        ("from hbvmodels.b import x", ["b/__init__.py", "b/inner.py"]),
        ("from hbvmodels import offered", ["public.py"]),
        ("from .. import __version__", []),
        ("if TYPE_CHECKING:\n    from . import sibling", []),
        ("if TYPE_CHECKING:\n    pass\nelse:\n    from . import sibling", ["a/sibling.py"]),
    ],
)
def test_an_edit_counts_exactly_if_the_module_runs_it(fingerprint_of, code, reached):
    files = FILES | {"a/job.py": f"{code}\n"}
    before = fingerprint_of(files)
    felt = {k for k in files if fingerprint_of(files | {k: files[k] + "y = 1\n"}) != before}
    assert felt == {"__init__.py", "a/__init__.py", "a/job.py", *reached}


def test_a_release_number_or_a_public_name_changes_nothing(fingerprint_of):
    later = TOP.replace('"1"', '"2"').replace("other", "another")
    assert fingerprint_of(FILES) == fingerprint_of(FILES | {"__init__.py": later})


def test_an_import_on_demand_counts_only_where_its_class_is_named(fingerprint_of):
    stages = "class {}:\n    @on_demand\n    def run(self):\n        import hbvmodels.{}\n"
    files = FILES | {
        "a/sibling.py": stages.format("Used", "public") + stages.format("Other", "unused"),
        "a/job.py": "from hbvmodels.a.sibling import Used\n",
    }
    before = fingerprint_of(files)
    assert fingerprint_of(files | {"public.py": "y = 1"}) != before
    assert fingerprint_of(files | {"unused.py": "y = 1"}) == before
