"""The Matplotlib figure that all plots are drawn on: its style, its heading, and saving."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from mpirecon.plots.glyphs import supply_glyphs
from mpirecon.plots.page import DPI, MARGIN, WIDTH, Heading

_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.labelsize": 7.5,
    "axes.linewidth": 0.6,
    "axes.grid": False,
    "axes.formatter.useoffset": False,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # Names from users are text, whatever dollar signs they hold.
    "text.usetex": False,
}


@contextmanager
def styled() -> Iterator[None]:
    """Our style for a while, so that a user's own settings stay as they are."""
    with matplotlib.rc_context(_STYLE):
        yield


class Sheet(Figure):
    """A figure laid out by hand below its heading: a layout engine takes seconds over many axes."""

    def __init__(self, heading: Heading, height: float) -> None:
        self.heading, self._origin = heading, heading.height
        super().__init__((WIDTH, self._origin + height))
        for each, top, ground in heading.placed():
            if each.ground:
                box = self.box(*ground)
                patch = Rectangle(box[:2], *box[2:], transform=self.transFigure, color=each.ground)
                self.add_artist(patch)
            font = {"size": each.size, "color": each.colour, "weight": 700 if each.bold else 400}
            self.label(MARGIN, top, "\n".join(each.lines), va="top", **font)

    def box(
        self, left: float, top: float, wide: float, high: float
    ) -> tuple[float, float, float, float]:
        """From inches, counted down from the heading, to fractions of the figure."""
        height = self.get_figheight()
        return left / WIDTH, 1 - (self._origin + top + high) / height, wide / WIDTH, high / height

    def place(self, left: float, top: float, wide: float, high: float) -> Axes:
        axes = self.add_axes(self.box(left, top, wide, high))
        axes.tick_params(which="both", labelsize=7, length=2, width=0.6, pad=1.5)
        axes.xaxis.labelpad = axes.yaxis.labelpad = 2
        return axes

    def label(self, left: float, top: float, text: str, **style: Any) -> None:
        self.text(*self.box(left, top, 0, 0)[:2], text, **style)

    def draw(self, renderer: Any) -> None:
        supply_glyphs(self)
        super().draw(renderer)

    def write(self, target: Path | IO[bytes], dpi: int = DPI) -> None:
        """As PDF if the name says so, else as PNG."""
        note = self.heading.mark
        with styled():
            if isinstance(target, Path) and target.suffix.lower() == ".pdf":
                # In memory first: a PDF that fails halfway cannot even be closed.
                buffer = io.BytesIO()
                marks = {"Subject": note, "CreationDate": None}
                self.savefig(buffer, format="pdf", dpi=2 * dpi, metadata=marks)
                target.write_bytes(buffer.getvalue())
            else:
                self.savefig(target, format="png", dpi=dpi, metadata={"Description": note})

    def png(self, dpi: int = DPI) -> bytes:
        self.write(buffer := io.BytesIO(), dpi)
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        """Without pyplot, a notebook would not know how to show a figure."""
        return self.png(110)
