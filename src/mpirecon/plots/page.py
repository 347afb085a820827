"""A figure's page: its width, the room that text takes, and the heading with its warnings."""

import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from mpirecon.io.marks import FORMAT_VERSION, SIMULATED_NOTICE

WIDTH = 7.0  # Inches, as all lengths here: a figure fits a page without being scaled.
MARGIN = 0.1
LEFT, RIGHT, BELOW, BAR = 0.55, 0.12, 0.36, 0.09  # For labels, and a colour bar's width.
DPI = 150
_POINT, _LEADING, _PADDING = 1 / 72, 1.35, 0.05
_LETTER = 0.56  # A generous mean width, over the font's size.
Box = tuple[float, float, float, float]  # Its left, its top, its width and its height.


def _columns(text: str) -> int:
    """An East Asian letter takes two."""
    return len(text) + sum(unicodedata.east_asian_width(each) in "WF" for each in text)


def wrapped(text: str, inches: float, size: float) -> list[str]:
    letters = max(1, int(inches / (_LETTER * size * _POINT) * len(text) / max(1, _columns(text))))
    return [line for part in text.splitlines() for line in textwrap.wrap(part, letters)]


def text_height(lines: int, size: float) -> float:
    return lines * size * _LEADING * _POINT


def text_width(text: str, size: float) -> float:
    return _columns(text) * size * _LETTER * _POINT


@dataclass(frozen=True)
class Heading:
    title: str
    simulated: bool = False
    warnings: Sequence[str] = ()
    note: str = ""

    def noting(self, *notes: str) -> "Heading":
        return replace(self, note=" ".join(filter(None, [self.note, *notes])))

    @property
    def mark(self) -> str:
        """For a file's metadata."""
        return f"mpirecon format {FORMAT_VERSION}" + f"; {SIMULATED_NOTICE}" * self.simulated

    @property
    def paragraphs(self) -> list["Paragraph"]:
        found = [
            Paragraph(SIMULATED_NOTICE * self.simulated, 8, "#b00020", bold=True),
            Paragraph(self.title, 10),
            Paragraph(self.note, 7.5, "#666666"),
        ]
        for text in dict.fromkeys(filter(None, self.warnings)):
            found.append(Paragraph(f"Warning: {text}", 8, "#5c3200", ground="#ffeccc"))
        return [each for each in found if each.text]

    @property
    def height(self) -> float:
        return sum(each.height for each in self.paragraphs) + MARGIN

    def placed(self) -> Iterator[tuple["Paragraph", float, Box]]:
        """Each with the top of its text and the box of its ground, as `Sheet` counts them."""
        top = 0.06 - self.height
        for each in self.paragraphs:
            ground = MARGIN / 2, top + _PADDING, WIDTH - MARGIN, each.height - _PADDING
            yield each, top + 2 * _PADDING * bool(each.ground), ground
            top += each.height


@dataclass(frozen=True)
class Paragraph:
    text: str
    size: float
    colour: str | None = None
    bold: bool = False
    ground: str | None = None

    @property
    def lines(self) -> list[str]:
        return wrapped(self.text, WIDTH - 2 * MARGIN, self.size)

    @property
    def height(self) -> float:
        return text_height(len(self.lines), self.size) + 3 * _PADDING * bool(self.ground)
