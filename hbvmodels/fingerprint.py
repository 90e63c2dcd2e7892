"""Hashes of data and of our own code. Stored work and compiled kernels are filed under them."""

import ast
import functools
import hashlib
import json
import os
import tempfile
from pathlib import Path
from typing import Any

from hbvmodels.bundle import PACKAGE


def digest(*parts: Any) -> str:
    """A hash of JSON data in which the order of keys does not matter."""
    text = json.dumps(parts, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()[:24]


@functools.cache
def cache_folder() -> Path:
    """Where compiled kernels are kept. Deleting it costs only time."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(os.environ.get("HBVMODELS_CACHE") or Path(home) / "hbvmodels").absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    except OSError:
        pass
    # Cluster nodes may mount the home folder read-only.
    import atexit
    import shutil

    folder = Path(tempfile.mkdtemp(prefix="hbvmodels-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@functools.cache
def code_fingerprint(*modules: str) -> str:
    """A hash of these modules and all of ours that they import, without comments or docstrings."""
    hashes: dict[str, str] = {}
    pending = list(modules)
    while pending:
        module = pending.pop()
        if module not in hashes and (summary := _summary(module)):
            hashes[module] = summary["hash"]
            pending += summary["imports"]
    if missing := set(modules) - hashes.keys():
        raise ModuleNotFoundError(", ".join(missing))
    return digest(hashes)


@functools.cache
def _summary(module: str) -> dict[str, Any] | None:
    path = PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")
    if module == "hbvmodels" or not path.is_file():
        return None
    source = path.read_bytes()
    # Parsing every module would add a third of a second to each job.
    saved = cache_folder() / "fingerprints" / hashlib.sha256(source).hexdigest()[:32]
    try:
        return dict(json.loads(saved.read_text()))
    except (OSError, ValueError):
        summary = _summarise(ast.parse(source))
    try:
        saved.parent.mkdir(exist_ok=True)
        saved.write_text(json.dumps(summary))
    except OSError:
        pass
    return summary


def _summarise(tree: ast.Module) -> dict[str, Any]:
    imports: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            imports |= {f"{node.module}", *(f"{node.module}.{each.name}" for each in node.names)}
        elif isinstance(node, ast.Import):
            imports |= {each.name for each in node.names}
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = node.body[ast.get_docstring(node) is not None :]
    ours = sorted(name for name in imports if name.startswith("hbvmodels."))
    return {"hash": digest(_outline(tree)), "imports": ours}


def _outline(node: Any) -> Any:
    """The tree as data. Empty fields are left out, as Python versions add new ones."""
    if isinstance(node, ast.AST):
        fields = {name: _outline(value) for name, value in ast.iter_fields(node)}
        return [type(node).__name__, {k: v for k, v in fields.items() if v not in ([], "None")}]
    return [_outline(each) for each in node] if isinstance(node, list) else repr(node)
