"""One figure as a tree, from the linked months down to each constituent."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import polars as pl

from propledger.core.errors import LedgerError, listed
from propledger.core.text import percent
from propledger.returns.aggregation import index_periods
from propledger.returns.constituents import constituents
from propledger.returns.contributions import growth_before, shares
from propledger.returns.linking import linked
from propledger.returns.replay import Replay
from propledger.returns.reweighting import counts


@dataclass(frozen=True)
class Explanation:
    """A node of the tree. `text` is for people and `values` for programs."""

    kind: str
    text: str
    values: Mapping[str, Any] = field(default_factory=dict)
    children: Sequence["Explanation"] = ()

    def as_dict(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "text": self.text,
            **self.values,
            "children": [child.as_dict() for child in self.children],
        }

    def walk(self, depth: int = 0) -> Iterator[tuple[int, "Explanation"]]:
        yield depth, self
        for child in self.children:
            yield from child.walk(depth + 1)

    def as_frame(self) -> pl.DataFrame:
        figures = ("entity", "total_return", "share", "contribution")
        rows = [
            [depth, node.kind, node.text, *(node.values.get(name) for name in figures)]
            for depth, node in self.walk()
        ]
        schema = {
            "depth": pl.Int64,
            "kind": pl.String,
            "text": pl.String,
            "entity": pl.String,
        } | dict.fromkeys(figures[1:], pl.Float64)
        return pl.DataFrame(rows, schema, orient="row")


def noted(text: str, row: Mapping[str, Any]) -> str:
    return f"{text} ({row['note']})" if row.get("note") else text


def figure_of(
    subject: str, periods: pl.DataFrame, replay: Replay, children: Sequence[Explanation]
) -> Explanation:
    if not periods.height:
        raise LedgerError(f"there is no figure to explain: {replay.why_empty()}")
    row = linked(periods, []).row(0, named=True)
    chain = (
        " = " + " x ".join(f"(1 + {percent(each)})" for each in periods["total_return"]) + " - 1"
        if 1 < periods.height <= 12
        else ""
    )
    rules = {rule.method.label: rule.pinned().params for rule in replay.rules}
    settings = "; ".join(
        f"{label} {', '.join(f'{name}={value}' for name, value in params.items() if value is not None)}"
        for label, params in rules.items()
    )
    cut = replay.snapshot.cut
    basis = Explanation(
        "basis", f"{settings}; {cut}", {"methods": rules, "as_of": cut.as_of, "commit": cut.commit}
    )
    values = {name: row[name] for name in ("period_start", "period_end", "total_return")}
    return Explanation(
        "figure",
        f"{subject}, {row['period_start']} to {row['period_end']}: {percent(row['total_return'])}{chain}",
        values,
        [basis, *children],
    )


def explain_index(replay: Replay, subject: str, largest: int | None = None) -> Explanation:
    """The contributions of all months add up to the linked return. With `largest`, a month lists only so many
    constituents, and counts the others."""
    rows = constituents(replay)
    index = index_periods(replay, rows)
    counted = _with_share_before(shares(rows, [])).select(
        "entity", "share", "total_return", "_was", "period_end"
    )
    unweighed = rows.filter(~counts(rows))
    absent = pl.concat(
        [
            frame.select("entity", "period_end", "note")
            for frame in (unweighed, replay.periods.filter(~pl.col("in_index")))
        ]
    )
    months, weighing = [], " and ".join(each.rule.name for each in replay.applied("weights"))
    for month, grown in zip(
        index.iter_rows(named=True), growth_before(index, []).fill_nan(None), strict=True
    ):
        within = pl.col("period_end").is_between(month["period_start"], month["period_end"])
        parts = [
            Explanation(
                "left_out",
                f"{entity}: left out ({note or 'its method keeps this period out of indexes'})",
                {"entity": entity, "note": note},
            )
            for entity, _, note in absent.filter(within).rows()
        ]
        if month["missing"]:
            parts.append(_missing(month))
        parts += _constituents(counted.filter(within), grown, weighing, largest)
        pooled = ", pooled as one portfolio" if replay.query.weighting == "aggregate" else ""
        if pooled and month["total_return"] is not None:
            parts += _pooling(month["total_return"], counted.filter(within), grown)
        text = (
            f"{month['period_start']} to {month['period_end']}: "
            f"{percent(month['total_return'])} from {month['constituents']} constituents{pooled}"
        )
        values = {
            name: month[name]
            for name in ("period_start", "period_end", "total_return", "capital_employed", "constituents")
        }
        months.append(Explanation("period", noted(text, month), values, parts))
    return figure_of(subject, index, replay, months)


def _missing(month: Mapping[str, Any]) -> Explanation:
    coverage = "" if month["coverage"] is None else f", so coverage is {month['coverage']:.1%}"
    values = {name: month[name] for name in ("missing", "coverage")}
    return Explanation("missing", f"missing: {listed(month['missing'])}{coverage}", values)


def _pooling(pooled: float, counted: pl.DataFrame, grown: float | None) -> Iterator[Explanation]:
    """What the pool's return has beyond its members' weighted returns."""
    effect = pooled - float((counted["share"] * counted["total_return"]).sum())
    if abs(effect) > 1e-12:
        values = {"contribution": None if grown is None else effect * grown}
        yield Explanation("pooling", f"pooling their values and flows adds {effect * 1e4:+.2f} bp", values)


def _constituents(
    counted: pl.DataFrame, grown: float | None, weighing: str, largest: int | None
) -> Iterator[Explanation]:
    ranked = counted.sort(-(pl.col("share") * pl.col("total_return")).abs(), "entity")[:largest]
    for entity, share, result, was, _ in ranked.rows():
        changed = f" ({was:.2%} before {weighing})" if abs(share - was) > 1e-9 else ""
        adds = f"adds {share * result * 1e4:+.2f} bp"
        text = f"{entity}: weight {share:.2%}{changed} x return {percent(result)} {adds}"
        contribution = None if grown is None else share * result * grown
        values = {"entity": entity, "share": share, "total_return": result, "contribution": contribution}
        yield Explanation("constituent", text, values)
    if more := counted.height - ranked.height:
        yield Explanation("more", f"... and {more:,} more", {"constituents": more})


def _with_share_before(counted: pl.DataFrame) -> pl.DataFrame:
    """Adds the share that each one `_was` given before the index rules."""
    if "_weight_before" not in counted.columns:
        return counted.with_columns(_was="share")
    return counted.with_columns(_was=shares(counted.with_columns(weight="_weight_before"), [])["share"])


def narrowed(
    replay: Replay, start: date, end: date, entity: str | None, group: Mapping[str, Sequence[str]]
) -> Replay:
    """The replay of one figure: these dates, one sub-index, and perhaps one entity."""
    query = replay.query
    if not entity and (open_ended := [name for name in query.by if name not in group]):
        raise LedgerError(
            f"this has a figure for each {open_ended[0]}. Choose one with --where {open_ended[0]}=VALUE."
        )
    if entity and query.entity and entity not in query.entity:
        raise LedgerError(f"{entity} is not among the entities of this figure: {', '.join(query.entity)}.")
    changes = {
        "start": start,
        "to": end,
        "by": [],
        "where": {**query.where, **group},
        "entity": [entity] if entity else query.entity,
    }
    figure = Replay(replay.snapshot, replay.registry, query.but(**changes))
    figure.whole = None if entity or group.keys() - set(query.by) else replay.whole
    return figure
