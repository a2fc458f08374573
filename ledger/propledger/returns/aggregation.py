"""The index: constituents' weighted returns, summed period by period and then linked."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from propledger.core.calendar import period_number
from propledger.core.errors import LedgerError, counted, listed
from propledger.core.notices import notice
from propledger.core.sums import Groups
from propledger.core.threads import in_threads
from propledger.kernels.periods import with_note
from propledger.returns.concentration import with_contributors
from propledger.returns.constituents import constituents, stands_alone, weighed
from propledger.returns.coverage import (
    absentees,
    capital_of,
    lacking_rows,
    report_absentees,
    with_coverage,
    with_missing_named,
)
from propledger.returns.linking import to_frequency
from propledger.returns.pooling import pooled
from propledger.returns.query import Query
from propledger.returns.replay import Replay, report_unclassified
from propledger.returns.reweighting import columns_read, labels_read, report_unlabelled, reweighted
from propledger.returns.windows import dated, in_whole_periods, months_of, report_cut, with_months


@dataclass(frozen=True)
class Index:
    """`periods` are the shortest that the constituents share, and `absentees` those whom each misses."""

    periods: pl.DataFrame
    absentees: pl.DataFrame


class _NeedsAll(Exception):
    """A batch cannot be weighed without the others."""


class _Totals:
    """Running sums for each group and period. Each batch is added after the totals so far, row by row,
    so the digits do not depend on where the batches were split."""

    def __init__(self, replay: Replay) -> None:
        self._replay, self._keys = replay, [*replay.groups, "_first", "_last"]
        weight = pl.col("weight")
        by_capital = replay.query.weighting in ("capital", "aggregate") and not replay.query.market_size
        by_capital = by_capital and not replay.applied("weights")
        self._terms = {
            name: pl.col(name)
            for name in ("weight", "capital_employed", "opening_value", "closing_value", *replay.amounts)
        }
        self._terms["total_return"] = pl.col("gain") if by_capital else weight * pl.col("total_return")
        self._terms["income_return"] = pl.col("income") if by_capital else weight * pl.col("income_return")
        self._terms |= {name: weight * pl.col(name) for name in replay.yields}
        if replay.query.fx == "variable":
            at_fixed = (
                weight
                if replay.query.market_size or replay.query.weighting == "equal"
                else weight * pl.col("_to_fixed")
            )
            if replay.query.weighting == "closing" and not replay.query.market_size:
                at_fixed *= pl.col("opening_rate") / pl.col("closing_rate")
            self._terms |= {
                "_fixed_weight": at_fixed,
                "fixed_rate_return": at_fixed * pl.col("fixed_rate_return"),
            }
        self._terms["constituents"] = pl.lit(1.0)
        reported = capital_of(pl.col("capital_employed")) * (pl.col("_lacks") == 0)
        self._terms |= {"_reported": reported, "_estimated": reported * pl.col("estimated")}
        self.lacking: list[pl.DataFrame] = []
        self.unmet: list[pl.DataFrame] = []
        self.sums: pl.DataFrame | None = None
        self._flagged: list[pl.DataFrame] = []
        self._members: list[pl.DataFrame] = []

    def _each_row(self, rows: pl.DataFrame, names: Collection[str]) -> pl.DataFrame:
        terms = {name: self._terms[name] for name in names}
        if rows["weight"].null_count():
            counts = pl.col("weight").is_not_null()
            terms = {name: pl.when(counts).then(term).otherwise(0.0) for name, term in terms.items()}
        return rows.with_columns(**terms).select(*self._keys, *terms, _largest="weight")

    def _with_unmet_counting(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The constituents of a period with no figure still count. Their weight spoils its sums."""
        if "_unmet" not in rows.columns or not rows["_unmet"].count():
            return rows
        self.unmet.append(
            rows.select(*self._keys, "_unmet").drop_nulls("_unmet").unique().cast({"_unmet": pl.String})
        )
        return rows.with_columns(weight=pl.when(pl.col("_unmet").is_null()).then("weight").otherwise(np.nan))

    def terms(self, rows: pl.DataFrame) -> pl.DataFrame:
        """What weighed rows, `with_months`, add to the sums. Safe to call from several threads."""
        rows, counts = self._with_unmet_counting(rows), pl.col("weight").is_not_null()
        extreme = pl.col("total_return").abs() > 1
        flagged = rows.filter(~counts | pl.col("doubtful") | extreme)
        note = with_note("a return beyond 100%: see `propledger check`", extreme)
        self._flagged.append(flagged.select("entity", "period_end", note, "weight"))
        self.lacking.append(lacking_rows(rows, self._replay.groups))
        known_by = [
            "_number",
            "_currency",
            *dict.fromkeys([*self._replay.groups, *labels_read(self._replay)]),
        ]
        changed = pl.any_horizontal(pl.col(name).ne_missing(pl.col(name).shift()) for name in known_by)
        self._members.append(rows.select("entity", *known_by).filter(changed))
        return self._each_row(rows, self._terms)

    def _summed(self, terms: pl.DataFrame) -> pl.DataFrame:
        groups, names = Groups(terms, self._keys), [name for name in terms.columns if name in self._terms]
        return groups.table(
            {name: groups.sum(name) for name in names} | {"_largest": groups.largest("_largest")}
        )

    def add(self, batches: Iterable[pl.DataFrame]) -> "_Totals":
        for terms in batches:
            self.sums = self._summed(terms if self.sums is None else pl.concat([self.sums, terms]))
        return self

    def add_reweighted(self, weigh: Callable[[pl.DataFrame], pl.DataFrame]) -> None:
        """Under rules for weights. The batches are added as usual, and only the few columns that weights
        touch are kept. Those sums are then done again, a year at a time."""
        weighted = [name for name, term in self._terms.items() if "weight" in term.meta.root_names()]
        read = {name for each in weighted for name in self._terms[each].meta.root_names()}
        kept = sorted(read | columns_read(self._replay))
        years: dict[tuple[Any, ...], list[pl.DataFrame]] = defaultdict(list)

        def both(periods: pl.DataFrame) -> pl.DataFrame:
            rows = weigh(periods)
            slim = rows.select(kept).cast({"_first": pl.Int16, "_number": pl.UInt32})
            by_year = slim.with_columns(_year=pl.col("_first") // 12)
            for year, part in by_year.partition_by("_year", as_dict=True, include_key=False).items():
                years[year].append(part)
            return self.terms(rows)

        def again(year: tuple[Any, ...]) -> pl.DataFrame:
            rows = pl.concat(years.pop(year)).cast({"_first": pl.Int64, "_number": pl.Int64})
            rows = rows.sort("_number", maintain_order=True).with_columns(
                _last="_first", note=pl.lit(None, pl.String)
            )
            rows = reweighted(self._replay, rows)
            if rows["note"].count():  # a rule has left someone out, which changes the other sums too
                raise _NeedsAll
            return self._summed(self._each_row(self._with_unmet_counting(rows), weighted))

        self.add(self._replay.batches(both))
        if self.sums is not None and years:
            redone = pl.concat(in_threads(again, sorted(years)))
            self.sums = self.sums.drop(*weighted, "_largest").join(
                redone, self._keys, "left", nulls_equal=True, maintain_order="left"
            )

    def report(self) -> None:
        flagged = pl.concat(self._flagged).sort("entity", "period_end")
        self._replay.report_doubts(flagged.filter(pl.col("weight").is_null()), "left out of the index")
        self._replay.report_doubts(flagged.drop_nulls("weight"), "counted, but in doubt")
        for rule in self._replay.eligibility:
            rule.report()
        members = pl.concat(self._members)
        report_unclassified(members, self._replay.groups)
        report_unlabelled(self._replay, members)
        if not self._replay.query.currency:
            refuse_mixed_currencies(members, self._replay.groups)


def refuse_mixed_currencies(entities: pl.DataFrame, groups: list[str]) -> None:
    """`entities` has `entity`, `_currency` and the group columns."""
    entities = entities.with_columns(_group=Groups(entities, groups).ids).sort("_group", "entity")
    stated = pl.col("_currency").drop_nulls().n_unique().over("_group")
    mixed = entities.filter(stated > 1).drop_nulls("_currency")
    if mixed.height:
        named = pl.format("{} is in {}", "entity", "_currency")
        examples = mixed.filter(pl.col("_group") == pl.col("_group").first()).unique(
            "_currency", keep="first", maintain_order=True
        )
        raise LedgerError(
            "entities in different currencies cannot be added: "
            f"{listed(examples.select(named).to_series().to_list())}. "
            "Choose a reporting currency with --currency."
        )
    if (
        unstated := entities.filter((stated == 1) & pl.col("_currency").is_null())["entity"]
        .unique()
        .sort()
        .to_list()
    ):
        notice(
            f"no currency is recorded for {counted(len(unstated), 'entity')}, taken to be in that of the "
            f"others: {listed(unstated)}."
        )


def index_periods(replay: Replay, rows: pl.DataFrame | None = None) -> pl.DataFrame:
    return measured_index(replay, rows).periods


def measured_index(replay: Replay, rows: pl.DataFrame | None = None) -> Index:
    """`rows` are its constituents, if at hand."""
    query = replay.query
    totals = None if rows is not None else _batch_by_batch(replay)
    if totals is None:
        rows = constituents(replay) if rows is None else rows
        totals = _Totals(replay)
        totals.add([totals.terms(with_months(rows))])
    assert totals.sums is not None
    sums = in_whole_periods(replay, totals.sums)
    lacking = pl.concat(totals.lacking).join(sums, [*replay.groups, "_first"], "semi", nulls_equal=True)
    absent = absentees(replay, sums, lacking, rows)
    index = _from_sums(with_coverage(sums, absent, replay.groups), replay)
    index = _with_unmet(index, sums, totals.unmet, replay.groups)
    if query.contributor and rows is not None:
        index = with_contributors(index, rows, replay)
    replay.report_unmeasured()
    totals.report()
    report_cut(query, replay.cut, indexed=True)
    report_absentees(absent, sums, replay.groups)
    if index.filter(_is_coarser(query)).height:
        notice(
            f"some constituents have periods longer than a {query.frequency}, so the index uses the shortest "
            "periods that all share."
        )
    return Index(
        pooled(index, rows, replay) if rows is not None and query.weighting == "aggregate" else index, absent
    )


def _with_unmet(
    index: pl.DataFrame, sums: pl.DataFrame, unmet: list[pl.DataFrame], groups: list[str]
) -> pl.DataFrame:
    """Says why a rule for weights gave a period no figure."""
    if not unmet:
        return index
    reasons = sums.join(
        pl.concat(unmet),
        [*groups, "_first", "_last"],
        "left",
        nulls_equal=True,
        maintain_order="left",
    )["_unmet"]
    if reasons.count():
        notice(f"{counted(reasons.count(), 'period')} with {reasons.drop_nulls()[0]}.")
    return index.with_columns(with_note(pl.lit(reasons)))


def _batch_by_batch(replay: Replay) -> _Totals | None:
    """None if the constituents must be seen all at once."""
    query, totals = replay.query, _Totals(replay)
    if query.market_size or query.weighting == "aggregate" or query.contributor:
        return None

    def weigh(periods: pl.DataFrame) -> pl.DataFrame:
        return weighed(_alone(periods), query.weighting)

    try:
        if replay.applied("weights"):
            totals.add_reweighted(weigh)
        else:
            totals.add(replay.batches(lambda periods: totals.terms(weigh(periods))))
    except _NeedsAll:
        return None
    return None if totals.sums is None else totals


def _is_coarser(query: Query) -> pl.Expr:
    first, last = (
        period_number(pl.col(name), query.frequency, query.year_end)
        for name in ("period_start", "period_end")
    )
    return first < last


def _alone(periods: pl.DataFrame) -> pl.DataFrame:
    if not stands_alone(periods := with_months(periods)):
        raise _NeedsAll
    return periods


def _from_sums(sums: pl.DataFrame, replay: Replay) -> pl.DataFrame:
    some, weight = pl.col("constituents") > 0, pl.col("weight")
    ratios = {name: pl.col(name) / weight for name in ("total_return", "income_return", *replay.yields)}
    ratios |= {"largest_share": pl.col("_largest") / weight}
    if replay.query.fx == "variable":
        ratios["fixed_rate_return"] = pl.col("fixed_rate_return") / pl.col("_fixed_weight")
    figures = ratios | {
        name: pl.col(name) for name in ("capital_employed", "opening_value", "closing_value", *replay.amounts)
    }
    index = sums.select(
        *replay.groups,
        pl.col("constituents").cast(pl.Int64),
        "coverage",
        "estimated_share",
        "missing",
        **{name: pl.when(some).then(figure) for name, figure in figures.items()},
        **dated(*months_of(sums)),
        note=pl.lit(None, pl.String),
    )
    return index.with_columns(
        with_note("no constituent has both a return and a weight", ~some),
        capital_return=pl.col("total_return") - pl.col("income_return"),
    )


def linked_index(replay: Replay, periods: pl.DataFrame) -> pl.DataFrame:
    """Index periods at the query's frequency."""
    query = replay.query
    index = to_frequency(
        periods, replay.groups, query.frequency, query.year_end, replay.amounts, list(replay.yields)
    )
    return with_missing_named(
        index.with_columns(with_note(f"longer than a {query.frequency}", _is_coarser(query)))
    )
