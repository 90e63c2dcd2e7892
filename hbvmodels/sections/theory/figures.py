"""Bifurcation diagrams and power spectra."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from hbvmodels.analysis.ensembles.grouped import with_totals
from hbvmodels.analysis.notes import FROZEN
from hbvmodels.jobs.stage import Job
from hbvmodels.output.csv_files import optional_table, read_table
from hbvmodels.output.drawing import GREY, LINE_STYLES, PALETTE, Canvas, literal
from hbvmodels.output.summary import Summary
from hbvmodels.sections.theory.stages import Diagram, PlotTheory


def plot_theory(stage: PlotTheory, job: Job) -> None:
    with Summary(job) as summary:
        canvas = Canvas(summary, stage.style)
        for name, diagram in stage.diagrams.items():
            table = read_table(diagram.table.folder, f"{name}_bifurcation")
            if len(found := table.dropna(subset="kind")):
                _draw_bifurcation(canvas, name, found, diagram)
        if (spectra := optional_table(stage.analysis.folder, "spectra")) is not None:
            _draw_spectra(canvas, spectra, stage.time_unit)


def _draw_bifurcation(canvas: Canvas, name: str, table: pd.DataFrame, diagram: Diagram) -> None:
    parameter, family = diagram.parameter, diagram.family
    infected = list(dict.fromkeys(family.get(each, each) for each in diagram.infected))
    table = with_totals(table, family)
    states = table.iloc[:, 2 : list(table.columns).index("kind")].dropna(axis=1)
    others = states.columns.difference(infected, sort=False)
    heights = {name: states[name] for name in others[:6]}
    if infected:
        label = " + ".join(infected) if len(infected) < 7 else "all infected"
        heights = {label: states[infected].sum(axis=1)} | {x: states[x] for x in others[:1]}
    verdicts = table["stable"].astype(str)
    figure, panels = canvas.panels(len(heights), size=(3.6, 2.8))
    for axes, (label, height) in zip(panels, heights.items(), strict=True):
        for _, rows in table.groupby("branch"):
            _draw_branch(axes, rows[parameter], height[rows.index], verdicts[rows.index].to_numpy())
        axes.set(xlabel=parameter, ylabel=label, xscale="log" if diagram.is_log else "linear")
    canvas.legend(figure)
    caption = f"Equilibria along {parameter}. Two solid lines above one value mean bistability."
    if table["note"].astype(str).str.contains(FROZEN).any():
        caption += " Rates change over time, and the equilibria are for those at the start."
    canvas.save(figure, f"{name}_bifurcation", caption)


def _draw_branch(axes: Axes, x: pd.Series, y: pd.Series, verdicts: np.ndarray) -> None:
    is_stable, is_unstable = verdicts == "True", verdicts == "False"
    is_undecided = ~is_stable & ~is_unstable

    def widened(mask: np.ndarray) -> np.ndarray:
        return np.convolve(mask, [1, 1, 1])[1:-1] > 0

    # Lines reach to their neighbours, so that a branch has no gap. A lone undecided point is the
    # bifurcation itself, and needs no line of its own.
    is_stretch = is_undecided & (np.convolve(is_undecided, [1, 0, 1])[1:-1] > 0)
    is_stretch |= is_undecided.all()
    for mask, style, colour, label in (
        (widened(is_stretch), ":", GREY, "stability undecided"),
        (widened(is_unstable) & ~is_stretch, "--", PALETTE[3], "unstable"),
        (is_stable | (widened(is_stable) & is_undecided & ~is_stretch), "-", PALETTE[0], "stable"),
    ):
        if mask.any():
            marker = "." if mask.sum() == 1 else None
            axes.plot(x, y.where(mask), ls=style, marker=marker, color=colour, label=label)


def _draw_spectra(canvas: Canvas, spectra: pd.DataFrame, unit: str) -> None:
    figure, (axes,) = canvas.panels(1, size=(5.6, 3.4))
    curves = [
        each for each in spectra.groupby("compartment", sort=False) if each[1]["power"].max() > 0
    ]
    for index, (name, rows) in enumerate(curves[: len(PALETTE)]):
        axes.loglog(rows["frequency"], rows["power"], ls=LINE_STYLES[index % 4], label=name)
    axes.set(xlabel=literal(f"angular frequency (per {unit or 'unit of time'})"), ylabel="power")
    canvas.legend(figure)
    is_cut = len(curves) > len(PALETTE)
    caveat = f" The first {len(PALETTE)} compartments are shown." if is_cut else ""
    caption = "Power spectra about the stable equilibrium, from environmental noise."
    canvas.save(figure, "spectra", caption + caveat)
