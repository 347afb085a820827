"""What all figures share: style, heading, the simulation notice, and saving."""

import textwrap
from pathlib import Path
from typing import IO

import matplotlib
from matplotlib.figure import Figure

from mpirecon.io.marks import FORMAT_VERSION, SIMULATED_NOTICE

HEADING_INCHES = 0.6
matplotlib.rcParams.update(
    {
        "font.size": 8,
        "axes.titlesize": 8,
        "legend.fontsize": 7,
        "legend.frameon": False,
        "pdf.fonttype": 42,
        "axes.formatter.useoffset": False,
    }
)


def chart_figure(width: float, height: float) -> Figure:
    """A figure whose axes arrange themselves under the heading."""
    figure = Figure((width, height + HEADING_INCHES))
    figure.set_layout_engine("constrained", rect=(0, 0, 1, height / (height + HEADING_INCHES)))
    return figure


def headed(figure: Figure, title: str, simulated: bool) -> Figure:
    width, height = figure.get_size_inches()
    left = 0.1 / width
    title = textwrap.fill(title, int(width * 12))
    # Names from users are text, whatever dollar signs they hold.
    figure.text(left, 1 - 0.22 / height, title, size=10, va="top", parse_math=False)
    if simulated:
        figure.text(
            left, 1 - 0.06 / height, SIMULATED_NOTICE, color="#b00020", weight="bold", va="top"
        )
    return figure


def write(figure: Figure, simulated: bool, target: Path | IO[bytes]) -> None:
    """As PDF if the name says so, else as PNG."""
    note = f"mpirecon format {FORMAT_VERSION}" + f"; {SIMULATED_NOTICE}" * simulated
    if isinstance(target, Path) and target.suffix.lower() == ".pdf":
        figure.savefig(target, format="pdf", metadata={"Subject": note, "CreationDate": None})
    else:
        figure.savefig(target, format="png", dpi=130, metadata={"Description": note})
    figure.set_layout_engine("none")  # Once is enough.
