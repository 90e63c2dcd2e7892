"""Reading a study file, and everything that it names, before any job starts."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hbvmodels.model.definition import Model
from hbvmodels.model.inheritance import find_model
from hbvmodels.model.loading import read_model
from hbvmodels.reading.document import read_document
from hbvmodels.reading.errors import InputError, Place
from hbvmodels.reading.schema import validate
from hbvmodels.study.scenario import Scenario
from hbvmodels.study.schema import StudyFile
from hbvmodels.study.sweep import Sweep, read_sweep


@dataclass(frozen=True)
class Study:
    name: str
    file: StudyFile
    scenario: Scenario
    sweeps: dict[str, Sweep]

    @property
    def model(self) -> Model:
        return self.scenario.model

    def resolved(self) -> dict[str, Any]:
        """The inputs with every default filled in, for the record."""
        study = self.file.model_dump(by_alias=True, exclude_none=True, exclude={"model"})
        for name, sweep in self.sweeps.items():
            main, axes = sweep.simulations["main"], sweep.points.axes
            study["sweeps"][name] = sweep.description() | {
                "title": sweep.title,
                "model": sweep.model.name,
                "axes": {axis: values[:1000].tolist() for axis, values in axes.items()},
                "labels": sweep.points.labels[:1000],
                "points": main.points,
                "replicates": main.replicates,
                "settings": vars(main.settings),
            }
        return {"study": study, "model": self.model.to_json()}


def load_study(path: Path) -> Study:
    document = read_document(path)
    if path.stem.startswith(".") or path.stem.casefold() in ("index.html", "readme.md"):
        raise InputError(Place(str(path), 1), "this file's name cannot name a results folder")
    file = validate(StudyFile, document)
    model = read_model(find_model(file.model, path.parent, document.place("model")))
    scenario = Scenario(document, path.parent, model).within(file, ())
    seen: set[str] = set()
    for name in file.sweeps:
        if name.casefold() in seen:
            cause = f"'{name}' differs from another sweep only in letter case, so files would clash"
            raise document.error(("sweeps", name), cause)
        seen.add(name.casefold())
    sweeps = {
        name: read_sweep(name, entry, scenario, ("sweeps", name))
        for name, entry in file.sweeps.items()
    }
    return Study(path.stem, file, scenario, sweeps)
