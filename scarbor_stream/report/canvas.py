"""A drawing that is saved as SVG or PNG. Units are CSS pixels, and y points down.

The figures need only boxes, lines, dots, text and a bitmap. Drawing them here takes less time than importing
a plotting library, needs no font cache, and never reads a cell's name as markup.
"""

import base64
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from html import escape
from importlib.util import find_spec
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from scarbor_stream.arrays import Array
from scarbor_stream.report.colours import INK

WIDTH = 900
PRINTED_MM = 183  # two columns of a journal
SCALE = 3  # pixels of a PNG for each unit
Point = tuple[float, float]
Segment = tuple[float, float, float, float]
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@cache
def _font(size: float, bold: bool) -> ImageFont.FreeTypeFont:
    """DejaVu Sans, from matplotlib's data. It is wider than Arial, so text that fits in it fits in the SVG too."""
    package = find_spec("matplotlib")
    if not package or not package.origin:
        raise ModuleNotFoundError("matplotlib, which has the figures' font, is not installed")
    path = Path(package.origin).parent / "mpl-data/fonts/ttf" / f"DejaVuSans{'-Bold' * bold}.ttf"
    return ImageFont.truetype(path, size * SCALE, layout_engine=ImageFont.Layout.BASIC)


def _printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)


def text_width(text: str, size: float = 11, bold: bool = False) -> float:
    text = _printable(text)
    wide = sum(letter >= "\u2e80" for letter in text)  # East Asian letters, which come from another font
    return _font(size, bold).getlength(text) / SCALE + 0.45 * size * wide


def shortened(text: str, width: float, size: float = 11) -> str:
    """Names mostly differ at one of their ends, so the middle goes."""
    short, keep = text, min(len(text) // 2, int(width / size * 2))
    while keep > 1 and text_width(short, size) > width:
        keep -= 1
        short = f"{text[:keep]}…{text[-keep:]}"
    return short


def _scaled(*values: float) -> list[int]:
    return [round(value * SCALE) for value in values]


@dataclass(frozen=True)
class Box:
    x: float
    y: float
    width: float
    height: float
    colour: str

    def svg(self) -> str:
        size = f'width="{self.width:.2f}" height="{self.height:.2f}"'
        return f'<rect x="{self.x:.2f}" y="{self.y:.2f}" {size} fill="{self.colour}"/>'

    def paint(self, image: Image.Image) -> None:
        left, top, right, bottom = _scaled(self.x, self.y, self.x + self.width, self.y + self.height)
        image.paste(self.colour, (left, top, max(right, left + 1), max(bottom, top + 1)))


@dataclass(frozen=True)
class Lines:
    segments: list[Segment]
    colour: str = INK
    width: float = 1

    def svg(self) -> str:
        path = "".join("M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*segment) for segment in self.segments)
        return f'<path d="{path}" stroke="{self.colour}" stroke-width="{self.width:.2g}" stroke-linecap="square"/>'

    def paint(self, image: Image.Image) -> None:
        draw, width = ImageDraw.Draw(image), max(round(self.width * SCALE), 1)
        for segment in self.segments:
            x0, y0, x1, y1 = _scaled(*segment)
            if x0 == x1 or y0 == y1:
                left, top = min(x0, x1) - width // 2, min(y0, y1) - width // 2
                draw.rectangle(
                    (left, top, left + abs(x1 - x0) + width - 1, top + abs(y1 - y0) + width - 1), self.colour
                )
            else:
                draw.line((x0, y0, x1, y1), self.colour, width)


@dataclass(frozen=True)
class Dots:
    points: list[Point]
    radius: float
    colour: str

    def svg(self) -> str:
        circles = "".join(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{self.radius:.2g}"/>' for x, y in self.points)
        return f'<g fill="{self.colour}">{circles}</g>'

    def paint(self, image: Image.Image) -> None:
        size = round(2 * self.radius * SCALE) | 1
        mask = Image.new("L", (4 * size, 4 * size))
        ImageDraw.Draw(mask).ellipse((0, 0, 4 * size - 1, 4 * size - 1), 255)
        mask = mask.reduce(4)
        for point in self.points:
            x, y = _scaled(*point)
            image.paste(self.colour, (x - size // 2, y - size // 2), mask)


@dataclass(frozen=True)
class Text:
    """The point is halfway up the letters, and at their start, middle or end."""

    x: float
    y: float
    text: str
    size: float = 11
    anchor: str = "start"
    colour: str = INK
    bold: bool = False
    upward: bool = False

    def svg(self) -> str:
        style = f'font-size="{self.size:.3g}" fill="{self.colour}"' + ' font-weight="bold"' * self.bold
        style += f' text-anchor="{self.anchor}"' * (self.anchor != "start")
        style += f' transform="rotate(-90 {self.x:.1f} {self.y:.1f})"' * self.upward
        words = escape(_printable(self.text), quote=False)
        return f'<text x="{self.x:.1f}" y="{self.y + 0.35 * self.size:.1f}" {style}>{words}</text>'

    def paint(self, image: Image.Image) -> None:
        font, words = _font(self.size, self.bold), _printable(self.text)
        x, y, half = _scaled(self.x, self.y, self.size)
        mask = Image.new("L", (round(font.getlength(words)) + 4, 2 * half))
        ImageDraw.Draw(mask).text((2, 1.35 * half), words, 255, font, anchor="ls")
        before = {"start": 2, "middle": mask.width // 2, "end": mask.width - 2}[self.anchor]
        if self.upward:
            image.paste(self.colour, (x - half, y - mask.width + before), mask.transpose(Image.Transpose.ROTATE_90))
        else:
            image.paste(self.colour, (x - before, y - half), mask)


@dataclass(frozen=True)
class Bitmap:
    x: float
    y: float
    width: float
    height: float
    pixels: Array  # (rows, columns, 3) uint8

    def svg(self) -> str:
        # Some editors smooth a bitmap whatever it asks for, so few pixels are repeated to keep their edges sharp.
        rows, columns, _ = self.pixels.shape
        size = (columns * max(int(2 * self.width / columns), 1), rows * max(int(2 * self.height / rows), 1))
        Image.fromarray(self.pixels).resize(size, Image.Resampling.NEAREST).save(data := io.BytesIO(), "png")
        return (
            f'<image x="{self.x:.2f}" y="{self.y:.2f}" width="{self.width:.2f}" height="{self.height:.2f}" '
            f'preserveAspectRatio="none"{_PIXELATED * (max(rows, columns) < 400)} '
            f'xlink:href="data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}"/>'
        )

    def paint(self, image: Image.Image) -> None:
        left, top, right, bottom = _scaled(self.x, self.y, self.x + self.width, self.y + self.height)
        size = (max(right - left, 1), max(bottom - top, 1))
        image.paste(Image.fromarray(self.pixels).resize(size, Image.Resampling.BOX), (left, top))


_PIXELATED = ' style="image-rendering:pixelated"'
Shape = Box | Lines | Dots | Text | Bitmap


class Canvas:
    def __init__(self, title: str, height: float = 0) -> None:
        self.title, self.height = title, height
        self.shapes: list[Shape] = []

    def add(self, *shapes: Shape) -> None:
        self.shapes += shapes

    def frame(self, x: float, y: float, width: float, height: float, colour: str) -> None:
        corners = [(x, y), (x + width, y), (x + width, y + height), (x, y + height)]
        self.add(Lines([(*corners[i - 1], *corners[i]) for i in range(4)], colour, 0.6))

    def legend(self, x: float, y: float, title: str, keys: Iterable[tuple[str, str]], *, dots: bool = False) -> float:
        """A title and labelled colours from (x, y) rightwards, wrapped at the edge. Returns the next free y."""
        self.add(Text(x - 12, y, title, anchor="end", bold=True))
        at = x
        for label, colour in keys:
            label = shortened(label, 260)
            if at + 16 + text_width(label) > WIDTH:
                at, y = x, y + 17
            if dots:
                self.ringed([(at + 5.5, y)], 3.4, colour)
            else:
                self.add(Box(at, y - 5.5, 11, 11, colour))
                self.frame(at, y - 5.5, 11, 11, "#888888")
            self.add(Text(at + 16, y, label))
            at += 30 + text_width(label)
        return y + 20

    def ringed(self, points: list[Point], radius: float, colour: str) -> None:
        self.add(Dots(points, radius, INK), Dots(points, radius - 0.8, colour))

    def svg(self) -> str:
        height = round(self.height)
        head = (
            '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
            f'viewBox="0 0 {WIDTH} {height}" width="{PRINTED_MM}mm" height="{PRINTED_MM * height / WIDTH:.1f}mm" '
            f'font-family="Arial, Helvetica, sans-serif" role="img" aria-label="{escape(self.title)}">'
        )
        shapes = (Box(0, 0, WIDTH, height, "#ffffff"), *self.shapes)
        return "\n".join([head, *(shape.svg() for shape in shapes), "</svg>\n"])

    def save_png(self, path: Path) -> None:
        image = Image.new("RGB", (WIDTH * SCALE, round(self.height) * SCALE), "white")
        for shape in self.shapes:
            shape.paint(image)
        image.save(path, "png", dpi=(WIDTH * SCALE / PRINTED_MM * 25.4,) * 2, compress_level=4)
