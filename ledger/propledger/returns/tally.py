"""Who a replay read and did not measure, or kept out of the index, so that a notice can name them."""

from collections.abc import Mapping
from datetime import date
from functools import cached_property

import polars as pl

from propledger.core.calendar import Ints
from propledger.core.errors import counted, listed
from propledger.core.notices import notice
from propledger.facts.facts import Facts
from propledger.facts.snapshot import Snapshot
from propledger.kernels.periods import PART_PERIOD, says, with_note
from propledger.returns.eligibility import NOT_ADMITTED
from propledger.returns.entity_periods import BoundRule
from propledger.returns.handovers import (
    between_rules,
    handovers,
    jumps,
    memberships,
    no_handovers,
    periods_of_movers,
)
from propledger.returns.outside import Outside
from propledger.returns.query import Query
from propledger.returns.reporting import LAPSES
from propledger.returns.taken_as_nil import TakenAsNil
from propledger.returns.unread import report_implied_fees, report_priced_only, report_undeducted

# Such a return is more often a slip in the data.
EXTREME = pl.col("total_return").abs() > 1
EXTREME_NOTED = with_note("a return beyond 100%: see `propledger check`", EXTREME)


class Tally:
    """Each batch adds its entities' numbers. The reports are for after a pass over all the batches.

    `rules` has the rule of each `--member`, and the query's own under None.
    """

    def __init__(
        self, snapshot: Snapshot, query: Query, rules: Mapping[str | None, BoundRule], selected: Ints | None
    ) -> None:
        self._snapshot, self._query, self._rules, self._selected = snapshot, query, rules, selected
        self.read: set[int] = set()
        self.measured: dict[str | None, set[int]] = {member: set() for member in rules}
        self._excluded: set[int] = set()
        self._in_part: set[int] = set()
        self._not_joined: set[int] = set()
        self.in_no_market: set[int] = set()
        self.links_months = False
        self.taken_as_nil = TakenAsNil(snapshot, query)
        self.outside = Outside(snapshot, query, selected)

    @cached_property
    def handovers(self) -> pl.DataFrame:
        if not self._query.method_by:
            return no_handovers()
        return handovers(self._snapshot, self._movers)

    @cached_property
    def _movers(self) -> pl.DataFrame:
        return periods_of_movers(self._snapshot, self._query, self._rules, self._selected)

    @cached_property
    def lapses(self) -> pl.DataFrame:
        """Those of entities that pass from one member's method to another's."""
        if not self._query.method_by:
            return LAPSES.to_frame()
        return between_rules(self._movers, self.handovers, self._rules)

    def add_taken_as_nil(self, periods: pl.DataFrame, facts: Facts, rule: BoundRule) -> None:
        """The income of a fund that is built up is that of its assets."""
        assets = None
        if rule.method.related and "valuation" in facts.types:
            assets = self.outside.selected(facts.amounts("valuation").lasts(), facts, rule)
        self.taken_as_nil.add(periods, facts, assets)

    def add_kept_out(self, periods: pl.DataFrame) -> None:
        if periods["in_index"].all():
            return
        out = periods.select("_number", "in_index", "excluded", "note").filter(~pl.col("in_index"))
        in_part = ~pl.col("excluded") & says(PART_PERIOD)
        self._excluded.update(out.filter("excluded")["_number"].unique())
        self._in_part.update(out.filter(in_part)["_number"].unique())
        explained = pl.col("excluded") | says(PART_PERIOD) | says(NOT_ADMITTED)
        self._not_joined.update(out.filter(~explained)["_number"].unique())

    def report_unmeasured(self) -> None:
        for member, rule in self._rules.items():
            if idle := sorted(self._due_under(member) - self.measured[member]):
                names = self._snapshot.names.gather(idle).to_list()
                where = "yet" if rule.universe == "all" else f"with universe={rule.universe}"
                notice(
                    f"no measurable period under {rule.method.name} {where} for "
                    f"{counted(len(idle), 'entity')}: {listed(names)}."
                )
            if any(each.cross_holdings == "deduct" for each in self._rules.values()):
                report_undeducted(self._snapshot, rule, self.measured[member] & self._due_under(member))
            report_implied_fees(self._snapshot, rule, self.measured[member])
        if not self._query.entity:  # or else they are named above
            report_priced_only(self._snapshot, self._rules[None].method, self._selected, self.read)
        self.taken_as_nil.report()
        for name in ("basis", "cross_holdings"):
            self._report_unshared(name)
        self._report_handovers()
        self._report_jumps()
        self.outside.report()

    def _due_under(self, member: str | None) -> set[int]:
        """Of the entities that any rule read, or that were asked for by name, those that this rule is for."""
        named = self._selected.tolist() if self._query.entity and self._selected is not None else []
        due = self.read.union(named)
        if not self._query.method_by:
            return due
        known = memberships(self._snapshot, self._query)
        own = set(known.filter(pl.col("_member").eq_missing(pl.lit(member, pl.String)))["_number"])
        return (due & own) | (due - set(known["_number"]) if member is None else set())

    def _report_unshared(self, name: str) -> None:
        """Parameters that one would expect to hold for the whole index."""
        values = {
            member: value
            for member, rule in self._rules.items()
            if self.measured[member] and (value := getattr(rule.parameters, name, None))
        }
        if len(set(values.values())) > 1:
            each = [f"{value} for {member or 'the rest'}" for member, value in values.items()]
            notice(f"the {name} is {listed(each)}. A member takes only the parameters that it sets itself.")

    def _report_handovers(self) -> None:
        query = self._query
        gaps = self.handovers.filter(
            pl.col("from_day") <= (query.to or date.max), pl.col("period_end") >= (query.start or date.min)
        )
        if gaps.height:
            name = pl.lit(self._snapshot.names.gather(gaps["_number"]))
            spans = gaps.select(pl.format("{} ({} to {})", name, "from_day", "period_end")).to_series()
            notice(
                f"{query.method_by} changes within a period of the new method, so these days are not "
                f"measured: {listed(spans.to_list())}. Date the change on the first day of such a period."
            )

    def _report_jumps(self) -> None:
        query = self._query
        if not self.handovers.height:
            return
        found = jumps(self._movers, self.handovers).filter(
            pl.col("period_start").is_between(query.start or date.min, query.to or date.max)
        )
        sizes = [
            f"{self._snapshot.names[number]} {_effect(jump)} on {day}"
            for number, day, jump in found.select("_number", "period_start", "jump").rows()
        ]
        if sizes:
            notice(
                f"{query.method_by} changes between two valuations, and the methods estimate different "
                f"values for that day: {listed(sizes)}. Date the change on the day after a valuation."
            )

    def report_kept_out(self) -> None:
        for numbers, cause, where in (
            (self._excluded, "an exclusion", "`propledger returns` gives each reason"),
            (self._in_part, "a record that starts or ends in mid-period", "`propledger returns` has them"),
            (self._not_joined, "the method's rule for joining", "`propledger returns` has them"),
            (self.in_no_market, "a market size of 0", "`propledger returns` has them"),
        ):
            if names := self._snapshot.names.gather(sorted(numbers)).to_list():
                notice(
                    f"{cause} keeps some periods of {counted(len(names), 'entity')} out of the index: "
                    f"{listed(names)}. {where}."
                )


def _effect(jump: float | None) -> str:
    if jump is None:
        return "may count growth twice"
    return f"{'loses' if jump > 0 else 'doubles'} growth of {abs(jump):,.2f}"


def report_doubts(flagged: pl.DataFrame, consequence: str) -> None:
    if flagged.height:
        rows = flagged.select("entity", "period_end", "note").head(3).rows()
        examples = "".join(
            f"\n  {entity} {end}" + (f": {note}" if note else "") for entity, end, note in rows
        )
        more = f"\n  ... and {flagged.height - 3:,} more" if flagged.height > 3 else ""
        notice(f"{counted(flagged.height, 'entity period')} {consequence}:{examples}{more}")
