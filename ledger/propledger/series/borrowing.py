"""A segment that reads another series, as that stood at the cut."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from propledger.core.calendar import MONTHS_IN
from propledger.core.errors import LedgerError, listed
from propledger.core.notices import notice
from propledger.extension.registry import Registry
from propledger.extension.versioned import bare
from propledger.facts.snapshot import Snapshot
from propledger.kernels.periods import says, with_note
from propledger.returns.applied import Applied, refuse_stages
from propledger.returns.caveats import MAY_JUMP
from propledger.returns.linking import UNMEASURED, to_frequency
from propledger.returns.query import Scope
from propledger.returns.replay import group_column
from propledger.returns.windows import inside
from propledger.series.definition import Borrowing, Definition, Thresholds, definition_at, plugin_keys
from propledger.series.splicing import FIGURES, group_columns, no_figures, stored_frame

# What a borrowing segment can only take over from its source.
_SETTLED = ("entity", "weighting", "currency", "fx", "method_by", "market_size", "contributor")


@dataclass(frozen=True)
class Lent:
    """The `source`'s own rows for one segment, each with its `status` and whether it is `withheld`.

    `plugins` are the keys of those that its provisional figures need.
    """

    span: Borrowing
    source: Definition
    figures: pl.DataFrame
    plugins: frozenset[str] = frozenset()

    def periods(self, definition: Definition) -> pl.DataFrame:
        """As figures of the borrowing series."""
        span, groups, rows = self.span, group_columns(definition), self.figures
        if not rows.height:
            return no_figures(definition)
        if fault := _looser(definition, span, self.source):  # since it was redefined
            notice(f"what is read from '{span.series}' is withheld: {fault}.")
            rows = rows.with_columns(withheld=True)
        rows = self._with_catch_ups_named(rows, definition)
        own = [
            name for name in ("fixed_rate_return", *map(bare, definition.measures)) if name in rows.columns
        ]
        rows = rows.with_columns(note=_note_without(set(rows.columns) - {*groups, *FIGURES, *own}))
        if span.frequency != self.source.frequency:
            rows = rows.with_columns(pl.col("withheld").cast(pl.Float64))
            rows = to_frequency(rows, groups, span.frequency, span.year_end, ["withheld"])
            # The source has no row to say who is missing from a month that it skips.
            rows = rows.with_columns(pl.col("withheld") > 0, pl.when(~says(UNMEASURED)).then("coverage"))
        return rows.with_columns(method=pl.lit(f"series {span.series}")).select(*groups, *FIGURES, *own)

    def _with_catch_ups_named(self, rows: pl.DataFrame, definition: Definition) -> pl.DataFrame:
        """The source catches up on all of its past, and this series may have taken only part of it."""
        has_own_past = definition.start or len(definition.segment) > 1 or definition.late_data == "catch_up"
        if "catch_up" not in rows.columns or not has_own_past:
            return rows
        caught_up = pl.col("catch_up") != 0
        if ends := rows.filter(caught_up)["period_end"].unique().sort().cast(pl.String).to_list():
            notice(
                f"'{self.span.series}' catches up on late data in the period to {listed(ends)}. Any of it "
                "for periods that were not read from there does not belong here, and may count twice."
            )
        return rows.with_columns(with_note(MAY_JUMP, caught_up))

    def coverage(
        self, start: date | None, freezes: date | None, definition: Definition, blank: Sequence[date] = ()
    ) -> float:
        """The lowest from `start`. Refuses to freeze a provisional figure that has too little. `blank` are
        the ends of the source's open periods in which a sub-index misses everyone, and so may have no row."""
        nothing = pl.DataFrame({"period_end": blank}, {"period_end": pl.Date})
        nothing = nothing.with_columns(status=pl.lit("provisional"), coverage=0.0)
        rows = pl.concat([self.figures.select(nothing.columns), nothing], how="vertical_relaxed")
        rows = rows.filter(pl.col("period_end") >= (start or date.min)).sort("period_end")
        provisional = rows.filter(pl.col("status") == "provisional")
        short = provisional.filter(
            pl.col("coverage") < definition.min_coverage - 1e-12,
            pl.col("period_end") <= (freezes or date.min),
        )
        for end, coverage in short.select("period_end", "coverage").head(1).rows():
            raise LedgerError(
                f"the period to {end} is still provisional in '{self.span.series}', and its coverage is "
                f"{coverage:.1%}. Wait for the data, add --allow-missing, or set min_coverage."
            )
        if provisional.height:
            notice(f"this takes figures of '{self.span.series}' that are still provisional there.")
        return float(min(rows["coverage"].drop_nulls(), default=1.0))


def _note_without(columns: set[str]) -> pl.Expr:
    """The note, less its remarks on measures that are not taken over."""
    subject = pl.element().str.extract(r"^(?:no )?(\w+)(?::| is withheld)")
    kept = pl.element().filter(~subject.is_in(sorted(columns)).fill_null(False))
    return pl.col("note").str.split("; ").list.eval(kept).list.join("; ").replace("", None)


def lent(snapshot: Snapshot, registry: Registry, span: Borrowing) -> Lent:
    source, figures, plugins = _source(snapshot, registry, span.series, span.to)
    chosen = [
        pl.col(group_column(name)).is_in(values) for name, values in span.where.items() if name in source.by
    ]
    if fault := _misfit(span, source):
        raise LedgerError(f"a segment cannot read '{source.name}': {fault}.")
    if not figures.height:
        notice(f"the series '{source.name}' has no period to read {snapshot.cut}.")
    for name, values in span.where.items():
        for value in sorted(set(values) - set(figures[group_column(name)])) if name in source.by else ():
            notice(f"'{source.name}' has no sub-index for {name} = {value}.")
    note = pl.col("note").str.replace("(; )?revised since it was published", "").replace("", None)
    figures = figures.filter(*chosen) if chosen else figures
    cut = figures.filter(~inside(span), pl.col("period_end") >= (span.start or date.min))
    for first, last in cut.select("period_start", "period_end").unique().sort("period_start").rows():
        notice(
            f"{span.edge_name('start')} cuts the period of '{source.name}' from {first} to {last}, left out."
        )
    return Lent(span, source, figures.filter(inside(span)).with_columns(note=note), plugins)


def can_look_up(snapshot: Snapshot) -> bool:
    """An evidence file defines no other series."""
    return bool(snapshot.history.documents("definition"))


def _source(
    snapshot: Snapshot, registry: Registry, name: str, to: date | None
) -> tuple[Definition, pl.DataFrame, frozenset[str]]:
    from propledger.series.view import SeriesView  # a view is itself made of segments

    if not can_look_up(snapshot):
        return (*_from_evidence(snapshot, name), frozenset())
    refuse_circle(snapshot, definition_at(snapshot, name))
    view = SeriesView(snapshot, registry, name)
    frozen = bool(to and view.frozen_through and to <= view.frozen_through)
    with view.notes_pointed_to(to):
        figures = view.mask.flagged(view.published if frozen else view.figures_through(to))
    plugins = () if frozen else plugin_keys(view.definition, registry, to)
    return view.definition, figures.filter(pl.col("period_end") <= (to or date.max)), frozenset(plugins)


def as_recorded(
    definitions: Sequence[Definition], snapshot: Snapshot, registry: Registry, through: date
) -> dict[str, Any]:
    """What a publication has borrowed. An evidence file has no other series, and reads this instead."""
    spans = sorted(
        (span.to or through, span.series) for each in definitions for span in each.borrowings(to=through)
    )
    recorded = {}
    for name, to in {name: to for to, name in spans}.items():
        source, figures, _ = _source(snapshot, registry, name, to)
        columns = figures.drop("publication").cast({pl.Date: pl.String}).to_dict(as_series=False)
        recorded[name] = {"definition": source.stored(), "figures": columns}
    return {"series": recorded} if recorded else {}


def _from_evidence(snapshot: Snapshot, name: str) -> tuple[Definition, pl.DataFrame]:
    for each in snapshot.history.documents("publication"):
        record = each.body.get("inputs", {}).get("series", {}).get(name)
        if record and each.body["cut_commit"] == snapshot.cut.commit:
            source = Definition.of(record["definition"])
            return source, stored_frame(record["figures"], {**no_figures(source).schema, "status": pl.String})
    raise LedgerError(
        f"this publication takes figures from the series '{name}', but the evidence file does not hold "
        "them. Export the evidence again from the ledger, or run `propledger reproduce` on the ledger "
        "itself."
    )


def refuse_circle(snapshot: Snapshot, definition: Definition, path: Sequence[str] = ()) -> None:
    path = [*path, definition.name]
    for span in definition.borrowings():
        if span.series in path:
            raise LedgerError(f"a series cannot read itself: {' reads '.join([*path, span.series])}.")
        refuse_circle(snapshot, definition_at(snapshot, span.series), path)


def refuse_unfit_sources(snapshot: Snapshot, registry: Registry, definition: Definition) -> None:
    refuse_circle(snapshot, definition)
    for span in definition.borrowings():
        source = definition_at(snapshot, span.series)
        rules = [Applied.of(each, registry) for each in span.apply]
        refuse_stages(
            rules,
            ["eligibility", "weights"],
            f"'{source.name}' settles its own constituents. Give that segment its own `apply`",
        )
        if fault := _misfit(span, source) or _looser(definition, span, source):
            raise LedgerError(f"'{definition.name}' cannot read '{source.name}': {fault}.")


def _misfit(span: Borrowing, source: Definition) -> str | None:
    months = MONTHS_IN[source.frequency]
    if MONTHS_IN[span.frequency] % months or (span.year_end - source.year_end) % months:
        return f"its periods, each a {source.frequency}, do not fit into these. Change frequency or year_end"
    for name in set(span.by) - set(source.by):
        return f"it has no sub-index for each {name}. Add that to its `by`"
    for name in (each for each in source.by if each not in span.by and len(span.where.get(each, ())) != 1):
        return f"it has a sub-index for each {name}. Add that to `by`, or choose one with `where`"
    for name in span.measures:
        if name not in source.measures or span.frequency != source.frequency:
            return f"it does not give {bare(name)} for each {span.frequency}. Add it to its `measures`"
    plain = Scope()
    for theirs in source.spans(span.start, span.to):
        for name in _SETTLED:
            stated = getattr(span, name) != getattr(plain, name) or (name == "fx" and span.currency)
            if stated and getattr(span, name) != getattr(theirs, name):
                return f"it has another {name}, and its figures are taken as they are. Leave that out"
        for name, values in span.where.items():
            if name not in source.by and set(values) != set(theirs.where.get(name, ())):
                return f"it has no sub-index for {name}, so `where` cannot choose one"
    return None


def _looser(definition: Definition, span: Borrowing, source: Definition) -> str | None:
    """Only the source can tell how few stand behind its figures."""
    own = definition.segment_on(span.start)
    for theirs in (source.segment_on(each.start) for each in source.spans(span.start, span.to)):
        for name in Thresholds.model_fields:
            wanted, given = definition.threshold(own, name) or 1, source.threshold(theirs, name) or 1
            if given > wanted if name == "max_share" else given < wanted:
                return f"it does not withhold by {name} = {wanted}. Set that there, or loosen it here"
    return None
