"""The charts of the report and the other pages."""

from collections.abc import Mapping, Sequence
from datetime import date
from itertools import groupby

import polars as pl
from markupsafe import Markup

from propledger.analysis.attribution import SCORES
from propledger.analysis.bridge import FUND, PROPERTY
from propledger.output.columns import is_percentage, shown
from propledger.output.drawing import (
    AMBER,
    GREY,
    NAVY,
    RED,
    TEAL,
    Axis,
    Box,
    Chart,
    Point,
    days,
    numbers,
    rows,
)

_UNCHANGED = "#e6e9ed"


def _days(periods: pl.DataFrame) -> Axis:
    return days(min(periods["period_start"]), max(periods["period_end"]))


def _middles(periods: pl.DataFrame, column: str) -> list[Point]:
    spans = periods.select("period_start", "period_end", column).rows()
    return [((start.toordinal() + end.toordinal()) / 2, value) for start, end, value in spans]


def _levels(periods: pl.DataFrame, level: str, returns: str) -> list[tuple[float, float]]:
    """From the level at which the first period opens."""
    known = periods.drop_nulls(level)
    first = (
        known.head(1)
        .filter(pl.col(returns) > -1)
        .select("period_start", pl.col(level) / (1 + pl.col(returns)))
    )
    base = [(start.toordinal() - 1.0, value) for start, value in first.rows()]
    return base + [(end.toordinal(), value) for end, value in known.select("period_end", level).rows()]


def _bar(start: date, end: date, base: float, size: float, colour: str, hint: str) -> Box:
    gap = (end - start).days * 0.12
    return Box(start.toordinal() + gap, end.toordinal() - gap, base, base + size, colour, f"{end}: {hint}")


def _with_hints(chart: Chart, periods: pl.DataFrame, columns: Mapping[str, str], axis: Axis) -> Markup:
    """Each period's figures show when the pointer is over it."""

    def hint(row: Mapping[str, object]) -> str:
        figures = [f"{name} {shown(column, row[column]) or '–'}" for name, column in columns.items()]
        return f"{row['period_end']}: {', '.join(figures)}"

    chart.boxes(
        [
            Box(
                row["period_start"].toordinal(),
                row["period_end"].toordinal(),
                axis.low,
                axis.high,
                "#0000",
                hint(row),
            )
            for row in periods.iter_rows(named=True)
        ]
    )
    return chart.svg()


def over_time(periods: pl.DataFrame, columns: Mapping[str, str]) -> Markup:
    """Up to three columns, by the names that the legend gives them."""
    unit = "%" if all(map(is_percentage, columns.values())) else ""
    axis = numbers((value for column in columns.values() for value in periods[column]), unit)
    chart = Chart(_days(periods), axis)
    for (name, column), colour, dash in zip(
        columns.items(), (NAVY, TEAL, AMBER), (None, "6 4", "2 3"), strict=False
    ):
        points = _middles(periods, column)
        chart.line(name, points, colour, dash)
        chart.dots("", points, colour)
    return _with_hints(chart, periods, columns, axis)


def basis_points(periods: pl.DataFrame, column: str, height: int = 300) -> Markup:
    chart = Chart(_days(periods), numbers([0, *periods[column]], " bp", max(height // 40, 5)), height)
    sizes = periods.select("period_start", "period_end", column).drop_nulls().rows()
    chart.boxes([_bar(start, end, 0, size, AMBER, f"{size:.1f} bp") for start, end, size in sizes])
    return chart.svg()


def level(series: pl.DataFrame) -> Markup:
    firm, whole = (
        _levels(each, "index_level", "total_return") for each in (series.filter(status="published"), series)
    )
    axis = numbers(value for _, value in whole)
    chart = Chart(_days(series), axis)
    chart.line("Published", firm, NAVY)
    chart.line("Provisional", whole[max(len(firm) - 1, 0) :] if len(whole) > len(firm) else [], GREY, "2 3")
    splices = series.filter(pl.col("method") != pl.col("method").shift())
    for day, method in splices.select("period_start", "method").rows():
        chart.mark(day.toordinal(), f"splice to {method}")
    return _with_hints(chart, series, {"level": "index_level"}, axis)


def _stacked(parts: Sequence[float | None]) -> list[tuple[float, float]]:
    """Each part's base and size. Gains pile up from zero, and losses down."""
    sizes = [part or 0.0 for part in parts]
    return [
        (sum(other for other in sizes[:at] if (other < 0) == (size < 0)), size)
        for at, size in enumerate(sizes)
    ]


def components(series: pl.DataFrame) -> Markup:
    columns = {"Income": "income_return", "Capital": "capital_return", "Total": "total_return"}
    starts, ends = series["period_start"], series["period_end"]
    stacks = [_stacked(parts) for parts in series.select("income_return", "capital_return").rows()]
    axis = numbers(
        [0, *series["total_return"], *(base + size for stack in stacks for base, size in stack)], "%"
    )
    chart = Chart(_days(series), axis)
    for at, (name, colour) in enumerate({"Income": TEAL, "Capital": NAVY}.items()):
        bars = [
            _bar(starts[row], ends[row], *stack[at], colour, name)
            for row, stack in enumerate(stacks)
            if stack[at][1]
        ]
        chart.boxes(bars, name)
    chart.dots("Total", _middles(series, "total_return"), AMBER)
    return _with_hints(chart, series, columns, axis)


def drift(periods: pl.DataFrame) -> Markup:
    """The two levels, and under them the difference in each period's return."""
    published, unfrozen = (
        _levels(periods, f"{name}_level", f"{name}_return") for name in ("published", "unfrozen")
    )
    axis = numbers((value for _, value in [*published, *unfrozen]), most=5)
    chart = Chart(_days(periods), axis, 190)
    chart.line("Published", published, NAVY)
    chart.line("Unfrozen", unfrozen, TEAL, "6 4")
    levels = _with_hints(chart, periods, {"published": "published_level", "unfrozen": "unfrozen_level"}, axis)
    return levels + basis_points(periods, "drift_bp", 120)


def editions(today: pl.DataFrame, published: Sequence[pl.DataFrame]) -> Markup:
    lines = [_levels(each, "index_level", "total_return") for each in (today, *published)]
    dates = pl.concat(each.select("period_start", "period_end") for each in (today, *published))
    chart = Chart(_days(dates), numbers(value for line in lines for _, value in line))
    chart.line("On this page", lines[0], GREY, "2 3")
    chart.editions("At that publication", lines[1:], NAVY)
    return chart.svg()


def _shade(points: float, reach: float) -> str:
    share, full = abs(points) / reach, TEAL if points > 0 else RED
    mixed = (
        int(_UNCHANGED[at : at + 2], 16) * (1 - share) + int(full[at : at + 2], 16) * share
        for at in (1, 3, 5)
    )
    return "#" + "".join(f"{round(each):02x}" for each in mixed)


def revisions(triangle: pl.DataFrame, twin: pl.DataFrame) -> Markup:
    """Each cell is a period's return in one publication, less its first published return.

    The last row is the unfrozen twin: what a restatement would give.
    """
    today = twin.select("period_start", "period_end", total_return="unfrozen_return")
    first = pl.col("total_return").drop_nulls().first().over("period_end")
    cells = pl.concat(
        [triangle.sort("publication", "period_end"), today], how="diagonal_relaxed"
    ).with_columns(
        moved=((pl.col("total_return") - first) * 1e4).round(1) + 0.0,
        edition=pl.format("{}: {}", "publication", pl.col("as_of").dt.date()).fill_null("unfrozen"),
    )
    names, reach = (
        cells["edition"].unique(maintain_order=True).to_list(),
        max([1.0, *cells["moved"].abs().drop_nulls()]),
    )
    boxes = []
    alike = groupby(
        cells.select("edition", "moved", "period_start", "period_end").rows(), lambda cell: cell[:2]
    )
    for (edition, moved), run in ((key, list(run)) for key, run in alike if key[1] is not None):
        row, start, end = names.index(edition) + 1, run[0][2], run[-1][3]
        hint = f"{start} to {end}, in {edition}: {moved:.1f} bp"
        boxes.append(
            Box(start.toordinal(), end.toordinal(), row - 0.45, row + 0.45, _shade(moved, reach), hint)
        )
    chart = Chart(_days(cells), rows(names), 70 + 20 * len(names))
    chart.key({f"-{reach:,.1f} bp": RED, "0": _UNCHANGED, f"+{reach:,.1f} bp": TEAL})
    chart.boxes(boxes)
    return chart.svg()


def _across(labels: Sequence[str], layers: Mapping[str, Sequence[Box]], unit: str) -> Markup:
    reach = [end for boxes in layers.values() for box in boxes for end in (box.left, box.right)]
    chart = Chart(numbers([0, *reach], unit, 4), rows(labels), 60 + 24 * len(labels))
    for name, boxes in layers.items():
        chart.boxes(boxes, name)
    return chart.svg()


def _in_row(row: int, base: float, size: float, colour: str, hint: str) -> Box:
    return Box(base, base + size, row - 0.36, row + 0.36, colour, hint)


def contributors(largest: pl.DataFrame) -> Markup:
    parts = largest.select("entity", pl.col("contribution") * 1e4).rows()
    bars = [
        _in_row(row, 0, size, TEAL if size >= 0 else RED, f"{name}: {size:.1f} bp")
        for row, (name, size) in enumerate(parts, 1)
    ]
    return _across(largest["entity"].to_list(), {"": bars}, " bp")


def scores(segments: pl.DataFrame) -> Markup:
    stacks = [_stacked(parts) for parts in segments.select(SCORES).rows()]
    layers = {
        name: [
            _in_row(row, *stack[at], colour, f"{name} {stack[at][1]:.2%}")
            for row, stack in enumerate(stacks, 1)
        ]
        for at, (name, colour) in enumerate({"Structure": NAVY, "Property": TEAL, "Currency": AMBER}.items())
    }
    return _across(segments["segment"].to_list(), layers, "%")


def waterfall(steps: pl.DataFrame) -> Markup:
    bars = []
    for row, (step, size, reached) in enumerate(
        steps.select("step", "contribution", "running_return").rows(), 1
    ):
        colour = NAVY if step in (PROPERTY, FUND) else TEAL if size >= 0 else RED
        bars.append(_in_row(row, reached - size, size, colour, f"{step}: {size:.2%}"))
    return _across(steps["step"].to_list(), {"": bars}, "%")
