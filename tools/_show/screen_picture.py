"""A terminal's screen as a picture. It is drawn on a grid with matplotlib's fonts, so it looks the same everywhere."""

from functools import cache
from pathlib import Path

import matplotlib
from matplotlib.ft2font import FT2Font
from PIL import Image, ImageDraw, ImageFont
from rich.cells import cell_len
from rich.console import Console
from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual.app import App

Screen = list[list[Segment]]
"""The rows from the top, each as its runs of text in one style."""

_CELL_WIDTH = 9
_CELL_HEIGHT = 18
_BASELINE = 14
_FONT_SIZE = 15
_MARGIN = 6
_INK = "#e3e7ee"
_PAPER = "#14171c"
_COLOURS = 256
_BRAILLE = range(0x2800, 0x2900)
_BRAILLE_DOTS = ((0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3))
"""The column and the row of the dot that each bit of a Braille pattern stands for."""


def screen_of(app: App[None]) -> Screen:
    return [list(strip) for strip in app.screen._compositor.render_strips()]


def screen_with(text: str, columns: int) -> Screen:
    """Plain output, with long lines broken where a terminal would break them."""
    rows = (line[at : at + columns] for line in text.splitlines() for at in range(0, len(line) or 1, columns))
    return Console(width=columns).render_lines(Text("\n".join(rows), no_wrap=True))


def text_of(screen: Screen) -> str:
    return "\n".join("".join(run.text for run in row).rstrip() for row in screen)


def draw_screen(screen: Screen, path: Path) -> None:
    columns = max(Segment.get_line_length(row) for row in screen)
    size = columns * _CELL_WIDTH + 2 * _MARGIN, len(screen) * _CELL_HEIGHT + 2 * _MARGIN
    picture = Image.new("RGB", size, _PAPER)
    for index, row in enumerate(screen):
        left = _MARGIN
        top = _MARGIN + index * _CELL_HEIGHT
        for run in row:
            style = run.style or Style()
            ink = style.color.get_truecolor().hex if style.color else _INK
            paper = style.bgcolor.get_truecolor().hex if style.bgcolor else _PAPER
            picture.paste(
                ink if style.reverse else paper, (left, top, left + run.cell_length * _CELL_WIDTH, top + _CELL_HEIGHT)
            )
            for sign in run.text:
                picture.paste(paper if style.reverse else ink, (left, top), _glyph(sign, bool(style.bold)))
                left += cell_len(sign) * _CELL_WIDTH
    save_small(picture, path)


def save_small(picture: Image.Image, path: Path) -> None:
    """With a palette, a picture of text and lines takes a third of the room."""
    picture.convert("RGB").quantize(_COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


@cache
def _glyph(sign: str, is_bold: bool) -> Image.Image:
    """The mask of one sign. Fonts leave gaps around Braille patterns, which would break the lines of a graph."""
    width = max(cell_len(sign), 1) * _CELL_WIDTH
    mask = Image.new("L", (width, _CELL_HEIGHT))
    pen = ImageDraw.Draw(mask)
    if ord(sign) in _BRAILLE:
        for bit, (column, row) in enumerate(_BRAILLE_DOTS):
            if ord(sign) >> bit & 1:
                left = 1 + column * _CELL_WIDTH // 2
                top = 1 + row * _CELL_HEIGHT // 4
                pen.rectangle((left, top, left + 1, top + 1), fill="white")
    else:
        pen.text((width / 2, _BASELINE), sign, fill="white", font=_font(sign, is_bold), anchor="ms")
    return mask


def _font(sign: str, is_bold: bool) -> ImageFont.FreeTypeFont:
    folder = Path(matplotlib.get_data_path(), "fonts", "ttf")
    ending = "-Bold.ttf" if is_bold else ".ttf"
    file = folder / f"DejaVuSansMono{ending}"
    if not FT2Font(str(file)).get_char_index(ord(sign)):
        file = folder / f"DejaVuSans{ending}"
    return ImageFont.truetype(file, _FONT_SIZE)
