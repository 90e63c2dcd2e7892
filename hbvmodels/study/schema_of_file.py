"""The top level of a study file."""

from hbvmodels.reading.schema import Text
from hbvmodels.reading.tables.selection import Where
from hbvmodels.scenario.schema import (
    BifurcationEntry,
    Claim,
    FigureSettings,
    Label,
    SweepEntry,
    Thresholds,
    TopLevel,
)
from hbvmodels.sections.fit.schema import CalibrationEntry
from hbvmodels.sections.sensitivity.resolve import SensitivityEntry
from hbvmodels.sections.strategies.schema import Control, Economics, Replay, Strategies, Target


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
