"""Axes with round numbers."""

import math

from scarbor_stream.report.canvas import Canvas, Lines, Text
from scarbor_stream.report.colours import MUTED


def ticks(top: float, most: int = 4, *, whole: bool = False) -> list[float]:
    """At most `most` round steps, from 0 to `top` or beyond."""
    top = top if top > 0 else 1
    power = 10.0 ** math.floor(math.log10(top / most))
    step = next(power * times for times in (1, 2, 5, 10) if power * times * most >= top * (1 - 1e-9))
    step = max(step, 1) if whole else step
    return [i * step for i in range(math.ceil(top / step - 1e-9) + 1)]


def tick_label(value: float, percent: bool = False) -> str:
    if percent:
        return f"{100 * value:g}%"
    return next((f"{value / unit:g}{mark}" for unit, mark in ((1e6, "M"), (1e3, "k")) if value >= unit), f"{value:g}")


def x_axis(canvas: Canvas, x: float, y: float, width: float, values: list[float], percent: bool = False) -> None:
    places = [x + width * value / values[-1] for value in values]
    canvas.add(Lines([(x, y, x + width, y), *((at, y, at, y + 4) for at in places)], MUTED, 0.8))
    for at, value in zip(places, values, strict=True):
        canvas.add(Text(at, y + 13, tick_label(value, percent), 10, "middle", MUTED))


def y_grid(canvas: Canvas, x: float, bottom: float, width: float, height: float, values: list[float]) -> None:
    for value in values:
        y = bottom - height * value / values[-1]
        canvas.add(Lines([(x, y, x + width, y)], "#e8e8e8", 0.8), Text(x - 5, y, tick_label(value), 10, "end", MUTED))
