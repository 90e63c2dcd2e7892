"""The look that all figures share, and saving them as PNG and PDF."""

import math
import textwrap
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hbvmodels.study.summary import Summary, read_csv

PALETTE = sns.color_palette("colorblind")
INK = "#222222"
GREY = "#999999"


def literal(text: str, width: int = 44) -> str:
    """A user's text, wrapped, and never read as mathematics."""
    return textwrap.fill(str(text), width, max_lines=3, placeholder="…").replace("$", r"\$")


def time_label(unit: str) -> str:
    return literal(f"time ({unit})") if unit else "time"


def read_table(folder: Path, name: str) -> pd.DataFrame:
    return read_csv(folder / "tables" / f"{name}.csv")


def optional_table(folder: Path, name: str) -> pd.DataFrame | None:
    return read_table(folder, name) if (folder / "tables" / f"{name}.csv").is_file() else None


class Canvas:
    """Makes a job's figures, and lists them in its summary."""

    def __init__(self, summary: Summary) -> None:
        self.summary = summary
        self.settings: Mapping[str, Any] = summary.job.inputs["figures"]
        self.colourmap = sns.color_palette(self.settings["colourmap"], as_cmap=True)
        size = self.settings["font_size"]
        sizes = dict.fromkeys(("font.size", "axes.titlesize", "axes.labelsize"), size)
        small = ("xtick.labelsize", "ytick.labelsize", "legend.fontsize", "legend.title_fontsize")
        style = {
            "font.sans-serif": ["DejaVu Sans"],
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.formatter.limits": (-4, 6),
            "axes.formatter.useoffset": False,
            "legend.frameon": False,
            "lines.linewidth": 1.4,
            "pdf.fonttype": 42,
        }
        mpl.use("agg")
        rc = style | sizes | dict.fromkeys(small, 0.9 * size)
        sns.set_theme("paper", "ticks", PALETTE, rc=rc)

    def panels(
        self, count: int, columns: int = 3, size: tuple[float, float] = (3.1, 2.5), **shared: Any
    ) -> tuple[Figure, list[Axes]]:
        columns = 2 if (count, columns) == (4, 3) else min(columns, count)
        rows, scale = math.ceil(count / columns), self.settings["font_size"] / 9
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
            room = figure.get_figwidth() * 110 / self.settings["font_size"]
            columns = max(1, int(room // (max(map(len, labels)) + 7)))
            columns = math.ceil(len(labels) / math.ceil(len(labels) / columns))
            figure.legend(handles, labels, loc="outside lower center", ncols=columns, title=title)

    def save(self, figure: Figure, name: str, caption: str) -> None:
        job, dpi = self.summary.job, self.settings["dpi"]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(job.output(f"figures/{name}.png"), dpi=dpi)
            figure.set_layout_engine("none")  # the layout is the slow part, and is now done
            pdf = job.output(f"figures/{name}.pdf")
            figure.savefig(pdf, dpi=max(dpi, 200), metadata={"CreationDate": None})
        item = {"kind": "figure", "file": f"figures/{name}.png", "caption": caption}
        self.summary.items.append(item | {"inches": figure.get_figwidth()})
