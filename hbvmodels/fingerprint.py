"""Hashes of data and of our own code. Stored work and compiled kernels are filed under them."""

import ast
import functools
import hashlib
import importlib.util
import json
import os
import tempfile
from pathlib import Path
from typing import Any

from hbvmodels.bundle import PACKAGE

_OURS = "hbvmodels"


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
    """A hash of these modules and all of ours that they run, without comments or docstrings."""
    hashes: dict[str, str] = {}
    pending, seen = list(modules), set()
    while pending:
        name = pending.pop()
        if name in seen or name.partition(".")[0] != _OURS:
            continue
        seen.add(name)
        parent, _, member = name.rpartition(".")
        pending.append(parent)  # whose `__init__.py` runs first
        if summary := _summary(name):
            hashes[name] = summary["hash"]
            pending += summary["imports"]
        elif (package := _summary(parent)) and member in package["lazy"]:
            pending.append(package["lazy"][member])
    if missing := set(modules) - hashes.keys():
        raise ModuleNotFoundError(", ".join(missing))
    return digest(hashes)


@functools.cache
def _summary(module: str) -> dict[str, Any] | None:
    path = PACKAGE.joinpath(*module.split(".")[1:])
    is_package = (path / "__init__.py").is_file()
    path = path / "__init__.py" if is_package else path.with_suffix(".py")
    if not path.is_file():
        return None
    source = path.read_bytes()
    package = module if is_package else module.rpartition(".")[0]
    # Parsing every module would add a third of a second to each job.
    key = digest(module, package, hashlib.sha256(source + _own_source()).hexdigest())
    saved = cache_folder() / "fingerprints" / key
    try:
        return dict(json.loads(saved.read_text()))
    except (OSError, ValueError):
        tree = ast.parse(source)
    if module == _OURS:
        tree.body = [node for node in tree.body if not _is_catalogue(node)]
    summary = _summarise(tree, package)
    try:
        saved.parent.mkdir(exist_ok=True)
        saved.write_text(json.dumps(summary))
    except OSError:
        pass
    return summary


@functools.cache
def _own_source() -> bytes:
    return Path(__file__).read_bytes()


def _is_catalogue(node: ast.stmt) -> bool:
    """A new release number or public name changes no result."""
    names = ("__version__", "__all__", "_HOMES")
    return isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) in names


def _summarise(tree: ast.Module, package: str) -> dict[str, Any]:
    """What is imported only for type checkers does not run, unless it is asked for by name."""
    imports: set[str] = set()
    lazy: dict[str, str] = {}
    pending: list[ast.AST] = [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            for statement in node.body:
                lazy |= _imported(statement, package)
            node.body = []
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = node.body[ast.get_docstring(node) is not None :]
        else:
            imports.update(_imported(node, package).values())
        pending += ast.iter_child_nodes(node)
    return {"hash": digest(_outline(tree)), "imports": sorted(imports), "lazy": lazy}


def _imported(node: ast.AST, package: str) -> dict[str, str]:
    """The full name of each thing that a statement imports."""
    if isinstance(node, ast.Import):
        return {each.asname or each.name: each.name for each in node.names}
    if isinstance(node, ast.ImportFrom):
        home = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
        return {each.asname or each.name: f"{home}.{each.name}" for each in node.names}
    return {}


def _outline(node: Any) -> Any:
    """The tree as data. Empty fields are left out, as Python versions add new ones."""
    if isinstance(node, ast.AST):
        fields = {name: _outline(value) for name, value in ast.iter_fields(node)}
        return [type(node).__name__, {k: v for k, v in fields.items() if v not in ([], "None")}]
    return [_outline(each) for each in node] if isinstance(node, list) else repr(node)
