"""An index's running sums, a batch of constituents at a time."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np
import polars as pl

from propledger.core.sums import Groups
from propledger.core.threads import in_threads
from propledger.kernels.periods import with_note
from propledger.returns.coverage import (
    capital_of,
    lacking_rows,
)
from propledger.returns.currency import refuse_mixed_currencies
from propledger.returns.replay import Replay, report_unclassified
from propledger.returns.reweighting import (
    columns_read,
    labels_read,
    report_order,
    report_unlabelled,
    reweighted,
)


class NeedsAll(Exception):
    """A batch cannot be weighed without the others."""


class Totals:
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
        self._flagged.append(flagged.select(*self._keys, "entity", "period_end", note, "weight"))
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

    def add(self, batches: Iterable[pl.DataFrame]) -> "Totals":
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
                raise NeedsAll
            return self._summed(self._each_row(self._with_unmet_counting(rows), weighted))

        self.add(self._replay.batches(both))
        if self.sums is not None and years:
            redone = pl.concat(in_threads(again, sorted(years)))
            self.sums = self.sums.drop(*weighted, "_largest").join(
                redone, self._keys, "left", nulls_equal=True, maintain_order="left"
            )

    def left_out(self) -> pl.DataFrame:
        """For each group and period, a list of the constituents that have no weight in it."""
        rows = pl.concat(self._flagged).filter(pl.col("weight").is_null())
        return rows.group_by(self._keys).agg(left_out=pl.col("entity").cast(pl.String).sort())

    def report(self) -> None:
        flagged = pl.concat(self._flagged).sort("entity", "period_end")
        self._replay.report_doubts(flagged.filter(pl.col("weight").is_null()), "left out of the index")
        self._replay.report_doubts(flagged.drop_nulls("weight"), "counted, but in doubt")
        self._replay.report_kept_out()
        report_order(self._replay)
        for rule in self._replay.eligibility:
            rule.report()
        members = pl.concat(self._members)
        report_unclassified(members, self._replay.groups)
        report_unlabelled(self._replay, members)
        if not self._replay.query.currency:
            refuse_mixed_currencies(members, self._replay.groups)
