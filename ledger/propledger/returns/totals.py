"""An index's running sums, a batch of constituents at a time."""

from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np
import polars as pl

from propledger.core.errors import listed
from propledger.core.notices import notice
from propledger.core.sums import Groups, running_totals
from propledger.core.threads import in_threads
from propledger.kernels.periods import ENTITY_NAME
from propledger.kernels.runs import expand
from propledger.returns.constituents import finally_weighed
from propledger.returns.coverage import REPORTED_CAPITAL, capital_by_market, lacking_rows
from propledger.returns.currency import refuse_mixed_currencies
from propledger.returns.markets import Markets, adds_local_amounts
from propledger.returns.replay import Replay, report_unclassified
from propledger.returns.reweighting import (
    columns_read,
    labels_read,
    report_order,
    report_unlabelled,
)
from propledger.returns.tally import EXTREME, EXTREME_NOTED, report_doubts
from propledger.returns.windows import months_of, with_dates

_NARROWED = pl.Schema({"_number": pl.UInt32, "_first": pl.Int16, "_last": pl.Int16})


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
        self._terms["constituents"] = pl.lit(True)
        self._terms["_reported"] = REPORTED_CAPITAL
        self._terms["_estimated"] = pl.when("estimated").then(REPORTED_CAPITAL).otherwise(0.0)
        self._terms["_unsized"] = pl.col("capital_employed").is_null()
        self._weighted = [name for name, term in self._terms.items() if "weight" in term.meta.root_names()]
        self._markets = Markets(replay) if replay.query.market_size else None
        self._years: dict[int, list[pl.DataFrame]] = defaultdict(list)
        self.markets: list[pl.DataFrame] = []
        self.lacking: list[pl.DataFrame] = []
        self.unmet: list[pl.DataFrame] = []
        self.sums: pl.DataFrame | None = None
        self._flagged: list[pl.DataFrame] = []
        self._unsplit: set[str] = set()
        self._members: list[pl.DataFrame] = []

    def _each_row(self, rows: pl.DataFrame, names: Collection[str]) -> Groups:
        terms = {name: self._terms[name] for name in names}
        if rows["weight"].null_count():
            counts = pl.col("weight").is_not_null()
            terms = {name: pl.when(counts).then(term).otherwise(0.0) for name, term in terms.items()}
        return Groups(rows.select(*self._keys, **terms, _largest="weight"), self._keys)

    def _with_unmet_counting(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The constituents of a period with no figure still count. Their weight spoils its sums."""
        if "_unmet" not in rows.columns or not rows["_unmet"].count():
            return rows
        self.unmet.append(
            rows.select(*self._keys, "_unmet").drop_nulls("_unmet").unique().cast({"_unmet": pl.String})
        )
        return rows.with_columns(weight=pl.when(pl.col("_unmet").is_null()).then("weight").otherwise(np.nan))

    def terms(self, rows: pl.DataFrame) -> Groups:
        """What weighed rows, `with_months`, add to the sums. Safe to call from several threads."""
        rows, counts = self._with_unmet_counting(rows), pl.col("weight").is_not_null()
        flagged = rows[[*self._keys, "entity", "period_end", "note", "weight", "doubtful", "total_return"]]
        flagged = flagged.filter(~counts | pl.col("doubtful") | EXTREME)
        self._flagged.append(
            flagged.select(*self._keys, ENTITY_NAME, "period_end", EXTREME_NOTED, "weight", "doubtful")
        )
        if rows["income_return"].null_count():
            self._unsplit.update(rows.filter(counts, pl.col("income_return").is_null())["entity"].unique())
        self.lacking.append(lacking_rows(rows, self._replay.groups))
        self._members.append(self._first_rows(rows))
        return self._each_row(rows, self._terms)

    def _first_rows(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Each entity's first row, and any with a new label or currency. Only an attribute changes that."""
        replay = self._replay
        labels = [*dict.fromkeys([*replay.groups, *labels_read(replay)])]
        changing = ["_number", *labels, *["_currency"] * ("currency" in replay.snapshot.attributes.names)]
        changed = pl.any_horizontal(pl.col(name).ne_missing(pl.col(name).shift()) for name in changing)
        first = rows.select(changed.arg_true()).to_series()
        return rows["entity", "_number", "_currency", *labels][first].cast({"entity": pl.String})

    def add(self, batches: Iterable[Groups]) -> None:
        for terms in batches:
            self.sums = running_totals(self.sums, terms, largest="_largest")

    def add_markets(self, rows: pl.DataFrame) -> None:
        """`rows` are all the constituents of some periods, with their final weights."""
        if self._markets:
            self.markets.append(capital_by_market(rows, self._replay))

    def provisional_terms(self, rows: pl.DataFrame) -> Groups:
        """The `terms` of rows whose weights have yet to meet any market sizes and rules. The few columns
        that those touch are kept for `settle_weights`, under each year that a row reaches."""
        if self._markets or self._replay.applied("weights"):
            first, last = (months // 12 for months in months_of(rows))
            row, step = expand(last - first + 1)
            slim = rows.select(self._kept()).cast(_NARROWED)
            by_year = slim[row].with_columns(_year=first[row] + step)
            for (year,), part in by_year.partition_by("_year", as_dict=True, include_key=False).items():
                self._years[year].append(part)
        return self.terms(rows.filter(self._markets.size(rows).ne_missing(0)) if self._markets else rows)

    def _kept(self) -> list[str]:
        read = {name for each in self._weighted for name in self._terms[each].meta.root_names()}
        read |= {*self._markets.columns, "capital_employed", "_lacks"} if self._markets else set()
        read |= {"_currency"} if self._markets and adds_local_amounts(self._replay) else set()
        return sorted({*read, *columns_read(self._replay), *_NARROWED} - {"period_start", "period_end"})

    def settle_weights(self) -> None:
        """Does the sums that weights touch again, a year at a time."""
        if self.sums is not None and self._years:
            self._add_later_samples()
            redone = pl.concat(in_threads(self._settled, sorted(self._years)))
            self.sums = self.sums.drop(*self._weighted, "_largest").join(
                redone, self._keys, "left", nulls_equal=True, maintain_order="left"
            )

    def _add_later_samples(self) -> None:
        """A period that runs on into later years is scaled against its market in those too."""
        for year in sorted(self._years) if self._markets and self._replay.groups else ():
            reach = max(months_of(part)[1].max() for part in self._years[year]) // 12
            for later in range(year + 1, reach + 1):
                self._years[year] += [
                    part.filter(pl.col("_first") >= 12 * later) for part in self._years[later]
                ]

    def _settled(self, year: int) -> pl.DataFrame:
        rows = pl.concat(self._years.pop(year)).cast(dict.fromkeys(_NARROWED, pl.Int64))
        rows = rows.sort("_number", maintain_order=True)
        rows = with_dates(rows).with_columns(note=pl.lit(None, pl.String))
        # A period that begins in another year is here only as part of its market's sample.
        rows = finally_weighed(self._replay, rows).filter(pl.col("_first") // 12 == year)
        if rows["note"].count():  # a rule has left someone out, which changes the other sums too
            raise NeedsAll
        self.add_markets(rows)
        terms = self._each_row(self._with_unmet_counting(rows), self._weighted)
        return running_totals(None, terms, largest="_largest")

    def left_out(self) -> pl.DataFrame:
        """For each group and period, a list of the constituents that have no weight in it."""
        rows = pl.concat(self._flagged).filter(pl.col("weight").is_null())
        return rows.group_by(self._keys).agg(left_out=pl.col("entity").cast(pl.String).sort())

    def in_doubt(self) -> pl.DataFrame:
        """The groups and periods that count a constituent whose method doubts its return."""
        rows = pl.concat(self._flagged).filter("doubtful", pl.col("weight").is_not_null())
        return rows.select(*self._keys, "doubtful").unique()

    def currencies(self) -> pl.DataFrame:
        """The `_currency` of each group's constituents."""
        return pl.concat(each.select(*self._replay.groups, "_currency") for each in self._members)

    def report(self) -> None:
        flagged = pl.concat(self._flagged).sort("entity", "period_end", maintain_order=True)
        report_doubts(flagged.filter(pl.col("weight").is_null()), "left out of the index")
        report_doubts(flagged.drop_nulls("weight"), "counted, but in doubt")
        if names := sorted(self._unsplit):
            notice(f"income and capital returns are empty where {listed(names)} gave only a total return.")
        if self._replay.tally.links_months and self._replay.query.weighting == "capital":
            notice(
                "some constituents' months are linked into the longer periods of others. Each is then "
                "weighted by its average monthly capital, which moves with its return. "
                "`--weighting opening` avoids that."
            )
        if (
            self._replay.tally.links_months
            and self._replay.query.currency
            and self._replay.query.fx == "fixed"
        ):
            notice(
                "at fixed rates, each month that is linked into a longer period keeps its own opening rate. "
                "So the amounts and weights in that period are not all at one rate."
            )
        self._replay.tally.report_kept_out()
        report_order(self._replay)
        for rule in self._replay.eligibility:
            rule.report()
        members = pl.concat(self._members)
        report_unclassified(members, self._replay.groups)
        report_unlabelled(self._replay, members)
        if not self._replay.query.currency:
            refuse_mixed_currencies(members, self._replay.groups)
