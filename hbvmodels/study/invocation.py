"""Starting Snakemake for `hbvmodels run`. It reads its own options, so every spelling works."""

import json
import os
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from snakemake import cli
from snakemake.exceptions import print_exception
from snakemake.settings.types import ConfigSettings

from hbvmodels import bundle
from hbvmodels.reading.errors import InputError, Place
from hbvmodels.study.launch import results_folder

_OUR_PROFILE = bundle.ROOT / "profiles" / "default"
_RESULT_TYPES = (".html", ".json", ".nc", ".csv", ".tex", ".png", ".pdf")


def run_snakemake(
    named: Sequence[str], results: Path | None, profiles: Sequence[str], options: Sequence[str]
) -> bool:
    """Run the named studies, or only the named files of their results. Return whether it worked."""
    try:
        parser, arguments = cli.parse_args(_with_profiles(profiles, options))
        _add_request(arguments, named, results)
        is_local = arguments.executor in (None, "local")
        if is_local and arguments.cores is None and arguments.jobs is None:
            arguments.cores = cli.parse_cores("all")
        return bool(cli.args_to_api(arguments, parser))
    except InputError:
        raise
    except Exception as error:
        print_exception(error)
        return False


def _with_profiles(profiles: Sequence[str], options: Sequence[str]) -> list[str]:
    """Snakemake takes one workflow profile, which must be ours. So the user's joins the others."""
    given = cli.get_argument_parser().parse_args(list(options))
    profiles = [_found(name) for name in profiles or given.profile or []]
    if given.workflow_profile != "none":
        name = given.workflow_profile or "default"
        if places := [each for each in (name, f"profiles/{name}") if _is_profile(each)]:
            profiles = [each for each in profiles if each != "none"] + places[:1]
        elif given.workflow_profile:
            raise InputError(Place(name), "there is no such workflow profile")
    end = options.index("--") if "--" in options else len(options)
    return [
        *(f"--profile={name}" for name in profiles),
        *options[:end],
        f"--snakefile={bundle.SNAKEFILE}",
        f"--workflow-profile={_OUR_PROFILE}",
        *options[end:],
    ]


def _found(profile: str) -> str:
    return str(bundle.SLURM_PROFILE) if profile == "slurm" and not _is_profile(profile) else profile


def _is_profile(path: str) -> bool:
    return os.path.exists(path) and cli.get_profile_dir(path) is not None


def _add_request(arguments: Namespace, named: Sequence[str], results: Path | None) -> None:
    entries = list(arguments.config or [])
    if results is not None:
        entries.insert(0, f"results={json.dumps(str(results))}")
    config = ConfigSettings(cli.parse_config(entries), arguments.configfile or ()).overwrite_config
    folder = results_folder(config)
    targets = [w for w in named if Path(w).is_relative_to(folder) and w.endswith(_RESULT_TYPES)]
    studies = [_seen_from(arguments.directory, word) for word in named if word not in targets]
    if not studies:
        raise InputError(Place(targets[0]), "name the study that makes this file too")
    arguments.config = [f"studies={json.dumps(studies)}", *entries]
    arguments.targets = [*map(os.path.normpath, targets), *arguments.targets]


def _seen_from(directory: Path | None, study: str) -> str:
    """A study is looked for in Snakemake's working directory, and then where the user stands."""
    if directory and not os.path.isfile(directory / study) and os.path.isfile(study):
        return os.path.abspath(study)
    return study
