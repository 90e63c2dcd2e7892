"""Running one job from its order: `python -m hbvmodels.jobs.worker ORDER`."""

import atexit
import gc
import importlib
import os
import resource
import shutil
import sys
import time
import uuid
from pathlib import Path

from hbvmodels.fingerprint import code_fingerprint, imported_on_demand, named_class
from hbvmodels.jobs import versions
from hbvmodels.jobs.orders import Order
from hbvmodels.jobs.records import decode
from hbvmodels.jobs.stage import Job, Stage
from hbvmodels.jobs.store import MANIFEST, Manifest, Store, read_as, write_json
from hbvmodels.reading.errors import PlainError


def run_job(order_file: Path) -> None:
    started, store = time.perf_counter(), Store(order_file.parents[3])
    order = read_as(Order, order_file)
    spec = store.spec(order.task) if order else None
    if order is None or spec is None:
        raise PlainError("this job's order is missing or damaged; run the study again")
    if spec.code != code_fingerprint(*spec.code_names):
        raise PlainError("the code has changed since this job was planned; run the study again")
    stage: Stage = decode(named_class(spec.stage), store, order.task)
    for name in imported_on_demand(spec.stage):
        importlib.import_module(name.rpartition(".")[0] or name)
    gc.freeze()
    gc.enable()
    sizes = run_stage(stage, store, order.task)
    in_megabyte = 1e6 if sys.platform == "darwin" else 1e3
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / in_megabyte
    took = f"{order.job} took {time.perf_counter() - started:.1f} s and {peak:.0f} MB"
    print(took, *sizes, sep="\n  wrote ", flush=True)
    if (log := order_file.with_suffix(".log")).is_file():
        shutil.copyfile(log, store.log_file(order.task))  # the next task of this name replaces it


def run_stage(stage: Stage, store: Store, task: str) -> dict[str, int]:
    """Its files move to their folder only once all are whole. Return their sizes."""
    folder, made_with = store.folder(task), versions.installed()
    draft = folder.with_name(f".{uuid.uuid4().hex}.draft")
    draft.mkdir()
    try:
        stage.run(Job(store, task, draft))
        sizes = {}
        for path in sorted(path for path in draft.rglob("*") if path.is_file()):
            with path.open("rb") as file:
                os.fsync(file.fileno())
            name = path.relative_to(draft).as_posix()
            sizes[name] = path.stat().st_size
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            path.replace(folder / name)
        write_json(folder / MANIFEST, Manifest(sizes, made_with))
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return sizes


def main() -> None:
    gc.disable()  # importing the libraries would trigger hundreds of collections
    # Some file systems have no locks. We need none, as a file is read only once it is whole.
    os.environ["HDF5_USE_FILE_LOCKING"] = "FALSE"
    try:
        run_job(Path(sys.argv[1]))
    except (PlainError, OSError) as error:
        sys.exit(f"error: {error}")
    except RuntimeError as error:
        if "HDF error" in str(error):  # all that netCDF says of a failed write
            sys.exit(
                f"error: a netCDF file could not be written or read; is the disk full? ({error})"
            )
        raise
    atexit._run_exitfuncs()
    os._exit(0)  # taking the libraries apart again costs a fifth of a second


if __name__ == "__main__":
    main()
