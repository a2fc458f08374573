"""The report's charts, as Plotly figures."""

from collections.abc import Sequence
from datetime import date, timedelta
from html import escape
from typing import Any

import polars as pl

from propledger.analysis.attribution import SCORES
from propledger.analysis.bridge import FUND, PROPERTY
from propledger.output.columns import is_percentage

Figure = dict[str, Any]
NAVY, TEAL, AMBER, RED, GREY = "#1f3a5f", "#2a9d8f", "#d99a2b", "#c0492f", "#8a94a0"
_PERCENT = {"tickformat": ".1%", "hoverformat": ".2%"}


def _figure(traces: Sequence[dict[str, Any]], height: int = 300, **layout: Any) -> Figure:
    axes = {
        name: {"automargin": True, "fixedrange": True, "gridcolor": "#e8ebef", **layout.pop(name, {})}
        for name in ("xaxis", "yaxis")
    }
    base = {
        "height": height,
        "margin": {"l": 8, "r": 8, "t": 28, "b": 8},
        "font": {"family": "system-ui, sans-serif", "size": 12},
    }
    legend = {
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "showlegend": len(traces) > 1,
    }
    return {"data": list(traces), "layout": base | legend | axes | layout}


def _days(column: pl.Series) -> list[str]:
    return column.cast(pl.String).to_list()


def _labels(column: pl.Series) -> list[str]:
    """Plotly reads tags in text, so names are escaped."""
    return [escape(name, quote=False) for name in column]


def _from_base(periods: pl.DataFrame, column: str, base_level: float) -> dict[str, Any]:
    known = periods.drop_nulls(column)
    base = [str(known["period_start"][0] - timedelta(1))] if known.height else []
    return {
        "x": base + _days(known["period_end"]),
        "y": [base_level] * len(base) + known[column].to_list(),
        "mode": "lines",
    }


def level(series: pl.DataFrame, base_level: float) -> Figure:
    published = series.filter(status="published")
    firm = _from_base(published, "index_level", base_level)
    whole = _from_base(series, "index_level", base_level)
    start = max(len(firm["x"]) - 1, 0)
    traces = [firm | {"name": "Published", "line": {"color": NAVY, "width": 2.5}}] if firm["x"] else []
    if len(whole["x"]) > len(firm["x"]):
        rest = {"x": whole["x"][start:], "y": whole["y"][start:]}
        traces.append(
            whole | rest | {"name": "Provisional", "line": {"color": NAVY, "width": 2, "dash": "dot"}}
        )
    splices: list[tuple[date, str]] = (
        series.filter(pl.col("method") != pl.col("method").shift()).select("period_start", "method").rows()
    )
    edge = {"xref": "x", "yref": "paper"}
    return _figure(
        traces,
        yaxis={"hoverformat": ".2f"},
        xaxis={"type": "date"},
        shapes=[
            edge
            | {
                "type": "line",
                "x0": str(day),
                "x1": str(day),
                "y0": 0,
                "y1": 1,
                "line": {"color": AMBER, "dash": "dash"},
            }
            for day, _ in splices
        ],
        annotations=[
            edge
            | {
                "x": str(day),
                "y": 0.03,
                "xanchor": "right",
                "showarrow": False,
                "text": f"splice to {method} ",
                "font": {"color": "#8a5d0b"},
            }
            for day, method in splices
        ],
    )


def components(series: pl.DataFrame) -> Figure:
    x = _days(series["period_end"])
    bars = [
        {
            "type": "bar",
            "name": name.capitalize(),
            "x": x,
            "y": series[f"{name}_return"].to_list(),
            "marker": {"color": colour},
        }
        for name, colour in (("income", TEAL), ("capital", NAVY))
    ]
    total = {
        "name": "Total",
        "mode": "markers",
        "x": x,
        "y": series["total_return"].to_list(),
        "marker": {"color": AMBER, "size": 6},
    }
    return _figure([*bars, total], barmode="relative", yaxis=_PERCENT, xaxis={"type": "date"})


def measure(series: pl.DataFrame, name: str) -> Figure:
    line = {"name": name, "mode": "lines+markers", "line": {"color": TEAL, "width": 2}}
    trace = line | {"x": _days(series["period_end"]), "y": series[name].to_list()}
    return _figure([trace], yaxis=_PERCENT if is_percentage(name) else {}, xaxis={"type": "date"})


def drift(periods: pl.DataFrame, base_level: float) -> Figure:
    lines = [
        _from_base(periods, f"{name}_level", base_level)
        | {"name": name.capitalize(), "line": {"color": colour, "width": 2, "dash": dash}}
        for name, colour, dash in (("published", NAVY, "solid"), ("unfrozen", TEAL, "dash"))
    ]
    gap = {
        "type": "bar",
        "name": "Drift, bp (right)",
        "x": _days(periods["period_end"]),
        "y": periods["drift_bp"].to_list(),
        "yaxis": "y2",
        "marker": {"color": AMBER},
        "opacity": 0.55,
    }
    right = {
        "overlaying": "y",
        "side": "right",
        "showgrid": False,
        "automargin": True,
        "fixedrange": True,
        "hoverformat": ".1f",
        "tickmode": "auto",
    }
    return _figure([*lines, gap], yaxis={"hoverformat": ".2f"}, yaxis2=right, xaxis={"type": "date"})


def revisions(triangle: pl.DataFrame, twin: pl.DataFrame) -> Figure:
    """Each cell is a period's return in one publication, less its first published return.

    The last row is the unfrozen twin: what a restatement would give.
    """
    today = twin.select("period_end", total_return="unfrozen_return", publication=pl.lit(2**31, pl.Int64))
    triangle = pl.concat([triangle, today], how="diagonal_relaxed")
    first = pl.col("total_return").drop_nulls().first().over("period_end")
    cells = triangle.with_columns(
        moved=(pl.col("total_return") - first) * 1e4,
        edition=pl.format("{}: {}", "publication", pl.col("as_of").dt.date()).fill_null("unfrozen"),
    )
    grid = (
        cells.sort("period_end")
        .pivot("period_end", index=["publication", "edition"], values="moved")
        .sort("publication")
    )
    reach = max([1.0, *cells["moved"].abs().drop_nulls()])
    heat = {
        "type": "heatmap",
        "x": grid.columns[2:],
        "y": grid["edition"].to_list(),
        "z": [list(row[2:]) for row in grid.rows()],
        "zmin": -reach,
        "zmax": reach,
        "colorscale": [[0, RED], [0.5, "#e6e9ed"], [1, TEAL]],
        "xgap": 1,
        "ygap": 1,
        "hoverongaps": False,
        "colorbar": {"title": {"text": "bp"}, "thickness": 10},
        "hovertemplate": "period to %{x}<br>publication %{y}<br>%{z:.1f} bp<extra></extra>",
    }
    return _figure(
        [heat],
        min(140 + 22 * grid.height, 620),
        xaxis={"type": "date", "showgrid": False},
        yaxis={"type": "category", "autorange": "reversed", "showgrid": False},
    )


def _across(labels: list[str]) -> dict[str, Any]:
    return {
        "tickmode": "array",
        "tickvals": list(range(len(labels))),
        "ticktext": labels,
        "range": [len(labels) - 0.5, -0.5],
        "showgrid": False,
        "zeroline": False,
    }


def contributors(rows: pl.DataFrame) -> Figure:
    points = (rows["contribution"] * 1e4).to_list()
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": points,
        "marker": {"color": [TEAL if each >= 0 else RED for each in points]},
        "hovertemplate": "%{x:.1f} bp<extra></extra>",
    }
    labels = _labels(rows["entity"].str.replace(r"^(.{27}).{2,}$", "${1}…"))
    return _figure([bars], 70 + 24 * rows.height, yaxis=_across(labels), xaxis={"ticksuffix": " bp"})


def scores(segments: pl.DataFrame) -> Figure:
    bars = [
        {
            "type": "bar",
            "orientation": "h",
            "name": name.removesuffix("_score").capitalize(),
            "x": segments[name].to_list(),
            "marker": {"color": colour},
        }
        for name, colour in zip(SCORES, (NAVY, TEAL, AMBER), strict=True)
    ]
    return _figure(
        bars,
        90 + 26 * segments.height,
        barmode="relative",
        yaxis=_across(_labels(segments["segment"])),
        xaxis={"tickformat": ".2%"},
    )


def waterfall(steps: pl.DataFrame) -> Figure:
    measures = {PROPERTY: "absolute", FUND: "total"}
    trace = {
        "type": "waterfall",
        "orientation": "h",
        "y": list(range(steps.height)),
        "x": steps["contribution"].to_list(),
        "measure": [measures.get(step, "relative") for step in steps["step"]],
        "hoverinfo": "x",
        "connector": {"line": {"color": GREY, "width": 1}},
        "increasing": {"marker": {"color": TEAL}},
        "decreasing": {"marker": {"color": RED}},
        "totals": {"marker": {"color": NAVY}},
    }
    return _figure([trace], 70 + 24 * steps.height, yaxis=_across(_labels(steps["step"])), xaxis=_PERCENT)
