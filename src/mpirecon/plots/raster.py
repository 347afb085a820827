"""The preview of a single volume, drawn with Pillow. Matplotlib is slow to load and to draw."""

import importlib.util
import io
import re
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont, PngImagePlugin

from mpirecon.plots.page import DPI, MARGIN, WIDTH, Box, Heading, text_height
from mpirecon.plots.ticks import Ruler
from mpirecon.plots.views import Cut, Views
from mpirecon.runtime.arrays import Array

# Every fifteenth colour of viridis (van der Walt and Smith 2015).
_VIRIDIS = (
    "440154 471669 472a79 433c84 3c4d8a 355d8c 2e6c8e 287a8e 23898d "
    "1e978a 20a585 2eb27c 45bf6f 64cb5d 88d547 afdc2e d7e219 fde724"
)
_FONTS = "mpl-data/fonts/ttf"
_IN_THE_FONT = re.compile("[\n -~\xa0-ɏΑ-Ρα-ω‐-…−]*")
_TICK, _GAP = 0.028, 0.025  # Inches.
_PITCH_ACROSS, _PITCH_UP = 0.3, 0.15  # The least from tick to tick.


@cache
def _font(points: float, bold: bool = False) -> ImageFont.FreeTypeFont:
    """Matplotlib's own, which is found without loading that."""
    package = importlib.util.find_spec("matplotlib")
    folder = Path((package and package.origin) or "").parent / _FONTS
    file = str(folder / f"DejaVuSans{'-Bold' * bold}.ttf")
    return ImageFont.FreeTypeFont(file, points * DPI / 72, layout_engine=ImageFont.Layout.BASIC)


def coloured(shares: Array) -> Array:
    """Values from 0 to 1, with red, green and blue as a last axis."""
    known = np.frombuffer(bytes.fromhex(_VIRIDIS), np.uint8).reshape(-1, 3).T
    places = np.linspace(0, 1, known.shape[1])
    colours = np.stack([np.interp(np.nan_to_num(shares), places, each) for each in known], axis=-1)
    return np.asarray(colours.round(), np.uint8)


class _Raster:
    """Places are in inches, counted down from the heading."""

    def __init__(self, heading: Heading, height: float) -> None:
        self._origin = heading.height
        self.image = Image.new("RGB", self._pixels(WIDTH, height), "white")
        self._pen = ImageDraw.Draw(self.image)
        for each, top, (left, upper, wide, high) in heading.placed():
            if each.ground:
                corners = self._pixels(left, upper), self._pixels(left + wide, upper + high)
                self._pen.rectangle(corners, each.ground)
            for row, line in enumerate(each.lines):
                place = self._pixels(MARGIN, top + text_height(row, each.size))
                self._pen.text(place, line, each.colour or "black", _font(each.size, each.bold))

    def _pixels(self, left: float, top: float) -> tuple[int, int]:
        return round(left * DPI), round((self._origin + top) * DPI)

    def _label(self, left: float, top: float, text: str, points: float, anchor: str) -> None:
        self._pen.text(self._pixels(left, top), text, "black", _font(points), anchor)

    def _upright_label(self, left: float, top: float, text: str) -> None:
        """With its middle at that place."""
        font, (x, y) = _font(7.5), self._pixels(left, top)
        mask = Image.new("L", (round(font.getlength(text)) + 2, round(2 * font.size)))
        ImageDraw.Draw(mask).text((1, font.size), text, 255, font, "lm")
        mask = mask.transpose(Image.Transpose.ROTATE_90)
        self.image.paste("black", (x - mask.width // 2, y - mask.height // 2), mask)

    def _picture(self, box: Box, shares: Array) -> None:
        left, top = self._pixels(box[0], box[1])
        right, bottom = self._pixels(box[0] + box[2], box[1] + box[3])
        size = max(1, right - left), max(1, bottom - top)
        picture = Image.fromarray(coloured(shares[::-1]))
        self.image.paste(picture.resize(size, Image.Resampling.NEAREST), (left, top))

    def _scale_across(self, box: Box, scale: Ruler) -> None:
        left, bottom = box[0], box[1] + box[3]
        for text, inches in scale.ticks(box[2], _PITCH_ACROSS).items():
            at = left + inches
            self._pen.line([self._pixels(at, bottom), self._pixels(at, bottom + _TICK)], "black")
            self._label(at, bottom + _TICK + _GAP, text, 7, "mt")
        self._label(left + box[2] / 2, bottom + 0.16, scale.label, 7.5, "ma")

    def _scale_up(self, box: Box, scale: Ruler, side: int) -> None:
        """On the left for the side −1, and on the right for 1."""
        edge, bottom = box[0] + box[2] * (side > 0), box[1] + box[3]
        tip, start = edge + side * _TICK, edge + side * (_TICK + _GAP)
        for text, inches in (ticks := scale.ticks(box[3], _PITCH_UP)).items():
            at = bottom - inches
            self._pen.line([self._pixels(edge, at), self._pixels(tip, at)], "black")
            self._label(start, at, text, 7, "lm" if side > 0 else "rm")
        widest = max(map(_font(7).getlength, ticks)) / DPI
        self._upright_label(start + side * (widest + 0.08), bottom - box[3] / 2, scale.label)

    def cut(self, cut: Cut, views: Views) -> None:
        self._picture(cut.box, cut.values / views.top)
        self._label(*cut.title_place, cut.title, 8, "md")
        if cut.plane:
            across, up = (Ruler.along(views.grid, axis) for axis in cut.plane)
            self._scale_across(cut.box, across)
            self._scale_up(cut.box, up, -1)

    def bar(self, views: Views) -> None:
        self._picture(views.bar, np.linspace(0, 1, 256)[:, None])
        power = 0 if 0.05 < views.top < 1e4 else int(np.floor(np.log10(views.top)))
        top, unit = views.top / 10.0**power, f"1e{power} " * bool(power) + views.unit
        self._scale_up(views.bar, Ruler(0, top, unit), 1)


def raster_png(heading: Heading, views: Views) -> bytes | None:
    """None if the font is missing or may lack a letter, since Matplotlib can then look further."""
    if not _IN_THE_FONT.fullmatch("".join([views.unit, *(e.text for e in heading.paragraphs)])):
        return None
    try:
        raster = _Raster(heading, views.height)
    except OSError:
        return None
    for each in views.cuts:
        raster.cut(each, views)
    raster.bar(views)
    marks, buffer = PngImagePlugin.PngInfo(), io.BytesIO()
    marks.add_text("Description", heading.mark)
    raster.image.save(buffer, "png", pnginfo=marks, dpi=(DPI, DPI), compress_level=3)
    return buffer.getvalue()
