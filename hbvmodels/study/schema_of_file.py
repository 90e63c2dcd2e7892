"""The top level of a study file."""

from hbvmodels.reading.schema import Text
from hbvmodels.reading.selection import Where
from hbvmodels.study.schema import (
    BifurcationEntry,
    Claim,
    FigureSettings,
    Label,
    SweepEntry,
    Thresholds,
    TopLevel,
)
from hbvmodels.study.schema_of_calibration import CalibrationEntry
from hbvmodels.study.schema_of_strategies import Control, Economics, Replay, Strategies, Target
from hbvmodels.study.sensitivity import SensitivityEntry


class StudyFile(TopLevel):
    question: Text = ""
    model: str
    where: Where = {}
    calibration: CalibrationEntry | None = None
    sweeps: dict[Label, SweepEntry] = {}
    thresholds: Thresholds = Thresholds()
    bifurcations: dict[Label, BifurcationEntry] = {}
    sensitivity: dict[Label, SensitivityEntry] = {}
    strategies: Strategies = {}
    comparator: str | None = None
    control: Control | None = None
    economics: Economics | None = None
    replay: Replay | None = None
    target: Target | None = None
    claims: list[Claim] = []
    figures: FigureSettings = FigureSettings()
