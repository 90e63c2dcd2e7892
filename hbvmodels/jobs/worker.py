"""Running one job from its spec: `python -m hbvmodels.jobs.worker SPEC`."""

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

from hbvmodels.fingerprint import code_fingerprint
from hbvmodels.jobs import versions
from hbvmodels.jobs.stage import Job
from hbvmodels.jobs.store import FORMAT_VERSION, MANIFEST, Store, read_json, write_json
from hbvmodels.reading.errors import InputError
from hbvmodels.solvers.problem import ImpossibleRate


class OutdatedJob(RuntimeError):
    pass


def run_job(spec_file: Path) -> None:
    started, spec = time.perf_counter(), read_json(spec_file)
    store, task = Store(spec_file.parents[2]), f"{spec_file.parent.name}/{spec_file.stem}"
    if spec["code"] != code_fingerprint(*spec["modules"]):
        raise OutdatedJob("the code has changed since this job was planned; run the study again")
    folder, made_with = store.folder(task), versions.installed()
    draft = folder.with_name(f".{uuid.uuid4().hex}.draft")
    draft.mkdir()
    try:
        needs = {role: store.folder(other) for role, other in spec["needs"].items()}
        arrays = store.arrays(task) if spec["arrays"] else {}
        job = Job(spec["inputs"], arrays, needs, draft, task, store.results)
        stage, *_ = [importlib.import_module(name) for name in spec["modules"]]
        gc.freeze()
        gc.enable()
        stage.run(job)
        sizes = {}
        for path in sorted(path for path in draft.rglob("*") if path.is_file()):
            with path.open("rb") as file:
                os.fsync(file.fileno())
            name = path.relative_to(draft).as_posix()
            sizes[name] = path.stat().st_size
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            path.replace(folder / name)
        manifest = {"format_version": FORMAT_VERSION, "files": sizes, "versions": made_with}
        write_json(folder / MANIFEST, manifest)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    took = f"{task} took {time.perf_counter() - started:.1f} s and {peak:.0f} MB"
    print(took, *sizes, sep="\n  wrote ")


def main() -> None:
    gc.disable()  # importing the libraries would trigger hundreds of collections
    # Some file systems have no locks. We need none, as a file is read only once it is whole.
    os.environ["HDF5_USE_FILE_LOCKING"] = "FALSE"
    spec_file = Path(sys.argv[1])
    try:
        run_job(spec_file)
    except (OutdatedJob, ImpossibleRate, InputError, OSError) as error:
        sys.exit(f"error: {error}")
    except RuntimeError as error:
        if "HDF error" in str(error):  # all that netCDF says of a failed write
            sys.exit(
                f"error: a netCDF file could not be written or read; is the disk full? ({error})"
            )
        raise
    sys.stdout.flush()
    atexit._run_exitfuncs()
    os._exit(0)  # taking the libraries apart again costs a fifth of a second


if __name__ == "__main__":
    main()
