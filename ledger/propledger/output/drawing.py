"""Charts as inline SVG. leather lays out the axes and the legend, and draws the lines."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import leather
from markupsafe import Markup

NAVY, TEAL, AMBER, RED, GREY = "#1f3a5f", "#2a9d8f", "#d99a2b", "#c0492f", "#8a94a0"
WIDTH = 540
Point = tuple[float, float | None]


@dataclass(frozen=True)
class Box:
    """A rectangle in the units of the axes. `hint` shows under the pointer."""

    left: float
    right: float
    bottom: float
    top: float
    colour: str
    hint: str


class Axis(leather.Scale):  # type: ignore[misc]
    """From `low` to `high` exactly, with a label at each tick."""

    def __init__(self, low: float, high: float, labels: dict[float, str]) -> None:
        self.low, self.high, self._labels = low, high, labels

    def contains(self, _: object) -> bool:
        return True

    def project(self, value: float, start: float, end: float) -> float:
        return start + (end - start) * (value - self.low) / (self.high - self.low)

    def ticks(self) -> list[float]:
        return list(self._labels)

    def format_tick(self, value: float, *_: int) -> str:
        return self._labels[value]


def numbers(values: Iterable[float | None], unit: str = "", most: int = 8) -> Axis:
    """With round ticks. For the `unit` "%", the values are fractions."""
    scale = 100 if unit == "%" else 1
    known = [value * scale for value in values if value is not None] or [0.0]
    low, high = min(known), max(known)
    if high - low < 1e-6:
        low, high = low - 1, high + 1
    ticks = [float(each) for each in leather.Linear(low, high).ticks()]
    step = 1 + (len(ticks) - 1) // most
    kept = ticks[(ticks.index(0) if 0 in ticks else 0) % step :: step]
    return Axis(
        ticks[0] / scale, ticks[-1] / scale, {each / scale: f"{each + 0.0:,.8g}{unit}" for each in kept}
    )


def days(first: date, last: date) -> Axis:
    """A day's position is its ordinal. The ticks are at the starts of months or years."""
    begun, ended = (day.year * 12 + day.month - 1 for day in (first, last))
    step = next(
        (each for each in (1, 3, 6, 12, 24, 60, 120) if ended - begun < each * (5 if each < 12 else 9)), 600
    )
    starts = [date(month // 12, month % 12 + 1, 1) for month in range(begun, ended + 1) if month % step == 0]
    labels = {float(day.toordinal()): f"{day:%b %Y}" if step < 12 else f"{day:%Y}" for day in starts}
    return Axis(first.toordinal() - 1, last.toordinal(), labels)


def rows(labels: Sequence[str]) -> Axis:
    """Row 1 is at the top."""
    short = [label if len(label) <= 28 else f"{label[:27]}…" for label in labels]
    return Axis(len(labels) + 0.5, 0.5, {float(row): label for row, label in enumerate(short, 1)})


Place = Callable[[float, float], tuple[float, float]]


class _Layer(leather.Shape):  # type: ignore[misc]
    """Whatever `draw` adds to a group. Only a named layer is in the legend."""

    def __init__(self, draw: Callable[[Element, Place], None], colour: str) -> None:
        self._draw, self._fill_color = draw, colour

    def validate_series(self, _: object) -> None:
        pass

    def to_svg(self, width: float, height: float, x: Axis, y: Axis, *_: object) -> Element:
        group = Element("g", {"class": "series"})
        self._draw(group, lambda across, up: (x.project(across, 0, width), y.project(up, height, 0)))
        return group

    def legend_to_svg(self, series: Any, palette: object) -> Any:
        return super().legend_to_svg(series, palette) if series.name else []


class Chart:
    def __init__(self, x: Axis, y: Axis, height: int = 300) -> None:
        self._chart, self._x, self._y, self._height = leather.Chart(), x, y, height
        self._chart.set_x_scale(x)
        self._chart.set_y_scale(y)

    def _add(self, draw: Callable[[Element, Place], None], name: str = "", colour: str = GREY) -> None:
        self._chart.add_series(leather.Series([(self._x.low, self._y.low)], name=name), _Layer(draw, colour))

    def line(self, name: str, points: Sequence[Point], colour: str, dash: str | None = None) -> None:
        """It breaks where a value is missing."""
        if any(y is not None for _, y in points):
            self._chart.add_line(points, name=name, stroke_color=colour, width=2.5, stroke_dasharray=dash)

    def dots(self, name: str, points: Sequence[Point], colour: str) -> None:
        def draw(group: Element, place: Place) -> None:
            for across, up in (place(x, y) for x, y in points if y is not None):
                SubElement(group, "circle", cx=str(across), cy=str(up), r=radius, fill=colour)

        radius = "3" if len(points) < 60 else "1.5"
        self._add(draw, name, colour)

    def key(self, colours: dict[str, str]) -> None:
        for name, colour in colours.items():
            self._add(lambda *_: None, name, colour)

    def boxes(self, boxes: Sequence[Box], name: str = "") -> None:
        def draw(group: Element, place: Place) -> None:
            for box in boxes:
                corners = place(box.left, box.bottom), place(box.right, box.top)
                (left, right), (top, bottom) = (sorted(pair) for pair in zip(*corners, strict=True))
                size = {"x": left, "y": top, "width": max(right - left, 1), "height": max(bottom - top, 1)}
                shape = SubElement(
                    group, "rect", {key: str(value) for key, value in size.items()}, fill=box.colour
                )
                SubElement(shape, "title").text = box.hint

        if boxes:
            self._add(draw, name, boxes[0].colour)

    def mark(self, x: float, label: str) -> None:
        """A dashed upright line, with its label on the side that has more room."""

        def draw(group: Element, place: Place) -> None:
            (across, bottom), (_, top) = place(x, self._y.low), place(x, self._y.high)
            SubElement(
                group, "path", {"d": f"M{across} {top}V{bottom}", "stroke-dasharray": "5 4"}, stroke=AMBER
            )
            left = x > (self._x.low + self._x.high) / 2
            spot = {"x": str(across + (-5 if left else 5)), "y": str(bottom - 6)}
            SubElement(
                group, "text", spot | {"text-anchor": "end" if left else "start"}, fill="#8a5d0b"
            ).text = label

        self._add(draw)

    def editions(self, name: str, lines: Sequence[Sequence[tuple[float, float]]], colour: str) -> None:
        """Lines of which the page shows one at a time: at first, the last."""

        def draw(group: Element, place: Place) -> None:
            for number, points in enumerate(lines):
                path = " ".join("{},{}".format(*place(x, y)) for x, y in points)
                style = {"stroke": colour, "stroke-width": "3", "fill": "none", "data-edition": str(number)}
                SubElement(
                    group,
                    "polyline",
                    style,
                    points=path,
                    display="inline" if number == len(lines) - 1 else "none",
                )

        self._add(draw, name, colour)

    def svg(self) -> Markup:
        """ElementTree has escaped every label."""
        self._add(lambda *_: None)  # leather refuses a chart with no layer
        margin = WIDTH * leather.theme.margin
        drawing = self._chart.to_svg_group(WIDTH, self._height + 2 * margin)
        drawing.remove(drawing[0])  # the background
        for element in drawing.iter():
            element.attrib = {
                key: re.sub(r"(\.\d)\d+(?![\de])", r"\1", value) if key != "dy" else value
                for key, value in element.attrib.items()
                if not key.startswith("font-")  # the page's style sets the type
            }
        root = Element(
            "svg", viewBox=f"{margin - 4:g} {margin - 14:g} {WIDTH - margin + 4:g} {self._height + 20}"
        )
        root.append(drawing)
        return Markup(tostring(root, encoding="unicode"))
