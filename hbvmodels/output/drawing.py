"""The look that all figures share, and saving them as PNG and PDF."""

import functools
import math
import textwrap
import warnings
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from hbvmodels.output.contents import SavedFigure
from hbvmodels.output.style import Style
from hbvmodels.output.summary import Summary
from hbvmodels.wording import rounded

# Reordered, as the second and sixth lines have the same dashes and would both be orange.
PALETTE = [sns.color_palette("colorblind")[index] for index in (0, 1, 2, 3, 4, 9, 7, 5, 6, 8)]
INK = "#222222"
GREY = "#999999"
LINE_STYLES = ["-", "--", "-.", ":"]


def literal(text: str, width: int = 44) -> str:
    """A user's text, wrapped, and never read as mathematics."""
    return textwrap.fill(str(text), width, max_lines=3, placeholder="…").replace("$", r"\$")


def time_label(unit: str) -> str:
    return literal(f"time ({unit})") if unit else "time"


def _spell_out_ticks(axes: Axes) -> None:
    """A multiplier such as 1e7 in the corner is easily missed, so each tick says its own value."""
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        size = max(map(abs, axis.get_view_interval()))
        if isinstance(axis.get_major_formatter(), ScalarFormatter) and not 1e-3 < size < 1e4:
            axis.set_major_formatter(functools.partial(_tick, size))
            if name == "x":  # the labels are long
                axes.locator_params(axis="x", nbins=4 if size > 1 else 3)


def _tick(size: float, value: float, _: int | None) -> str:
    if abs(value) < 1e-12 * size:  # zero, but for rounding
        return "0"
    for unit, word in ((1e9, "billion"), (1e6, "million")):
        if unit <= size < 1e3 * unit:
            return f"{rounded(value / unit, 10)} {word}"
    return f"{value:,.10g}".replace("e-0", "e-").replace("e+", "e").replace("-", "\u2212")


class Canvas:
    """Makes a job's figures, and lists them in its summary."""

    def __init__(self, summary: Summary, style: Style) -> None:
        self.summary, self.style = summary, style
        self.colourmap = sns.color_palette(self.style.colourmap, as_cmap=True)
        size = self.style.font_size
        sizes = dict.fromkeys(("font.size", "axes.titlesize", "axes.labelsize"), size)
        small = ("xtick.labelsize", "ytick.labelsize", "legend.fontsize", "legend.title_fontsize")
        look = {
            "font.sans-serif": ["DejaVu Sans"],
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.formatter.useoffset": False,
            "figure.constrained_layout.h_pad": 0.07,
            "figure.constrained_layout.w_pad": 0.08,
            "legend.frameon": False,
            "lines.linewidth": 1.4,
            "pdf.fonttype": 42,
        }
        mpl.use("agg")
        rc = look | sizes | dict.fromkeys(small, 0.9 * size)
        sns.set_theme("paper", "ticks", PALETTE, rc=rc)

    def panels(
        self, count: int, columns: int = 3, size: tuple[float, float] = (3.1, 2.5), **shared: Any
    ) -> tuple[Figure, list[Axes]]:
        columns = 2 if (count, columns) == (4, 3) else min(columns, count)
        rows, scale = math.ceil(count / columns), self.style.font_size / 9
        width, height = max(size[0] * columns, 5.2), max(size[1] * rows + 0.3, 3.2)
        figure = Figure((width * scale, height * scale), layout="constrained")
        axes = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
        for spare in axes[count:]:
            spare.remove()
        return figure, axes[:count]

    def legend(self, figure: Figure, title: str | None = None) -> None:
        """One legend under all the panels, where it covers no data."""
        entries = {
            label: handle
            for axes in figure.axes
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        handles, labels = list(entries.values()), list(entries)
        if handles:
            room = figure.get_figwidth() * 110 / self.style.font_size
            columns = max(1, int(room // (max(map(len, labels)) + 7)))
            columns = math.ceil(len(labels) / math.ceil(len(labels) / columns))
            figure.legend(handles, labels, loc="outside lower center", ncols=columns, title=title)

    def save(self, figure: Figure, name: str, caption: str) -> None:
        job, dpi = self.summary.job, self.style.dpi
        for axes in figure.axes:
            _spell_out_ticks(axes)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(job.output(f"figures/{name}.png"), dpi=dpi)
            figure.set_layout_engine("none")  # the layout is the slow part, and is now done
            pdf = job.output(f"figures/{name}.pdf")
            figure.savefig(pdf, dpi=max(dpi, 200), metadata={"CreationDate": None})
        saved = SavedFigure(f"figures/{name}.png", caption, float(figure.get_figwidth()))
        self.summary.contents.figures.append(saved)
