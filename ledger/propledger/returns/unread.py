"""Facts that look as if they bear on a calculation, but that its method does not use."""

from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from propledger.core.calendar import Ints
from propledger.core.errors import counted, listed, nearest
from propledger.core.event_types import HOLDINGS
from propledger.core.notices import notice
from propledger.extension.methodology import Methodology
from propledger.facts.snapshot import Snapshot
from propledger.returns.entity_periods import BoundRule


def report_priced_only(
    snapshot: Snapshot, method: Methodology, selected: Ints | None, named: Collection[int]
) -> None:
    """Funds that a method for whole NAVs never sees. The entities already `named` or measured are not
    looked up."""
    if method.pooled_value != "nav" or "unit_nav" in method.reads or len(named) == len(snapshot.names):
        return
    everyone = np.arange(len(snapshot.names)) if selected is None else selected
    unseen = snapshot.names.gather(np.setdiff1d(everyone, list(named))).to_list()
    if unseen and (names := snapshot.facts(["unit_nav"], unseen)["entity"].unique().sort().to_list()):
        notice(
            f"{method.name} leaves out {counted(len(names), 'entity')} with unit prices but no NAV: "
            f"{listed(names)}. The method unitized reads prices."
        )


def report_implied_fees(snapshot: Snapshot, rule: BoundRule, measured: Collection[int]) -> None:
    """Funds whose fee is only their gross less their net income, which a built-up return does not read."""
    if (
        not rule.method.related
        or not measured
        or getattr(rule.parameters, "basis", None) not in ("net", "full")
    ):
        return
    given = snapshot.facts(
        ["gross_income", "net_income", "fee"], snapshot.names.gather(sorted(measured)).to_list()
    )
    gross, net, fee = (given.filter(type=type) for type in ("gross_income", "net_income", "fee"))
    both = gross.join(net, ["entity", "date"]).filter(pl.col("value") != pl.col("value_right"))
    if names := sorted(set(both["entity"]) - set(fee["entity"])):
        notice(
            f"{rule.method.name} does not take the fee of {listed(names)} from its gross and net income, "
            "so it counts as nil. Record the fee."
        )


def report_undeducted(snapshot: Snapshot, rule: BoundRule, measured: Collection[int]) -> None:
    """Cross-holdings in the `measured` funds that a query which deducts them passes over."""
    own = [type for type in HOLDINGS if type in rule.method.reads]
    if rule.cross_holdings == "ignore":  # a member that does so has its own note
        return
    funds = snapshot.names.gather(sorted(measured)).implode()
    holdings = snapshot.facts(HOLDINGS).filter(pl.col("entity").is_in(funds))
    holdings = holdings.select("entity", "type", "date", "value", holder=pl.col("ref").replace("", None))
    read = holdings.filter(pl.col("type").is_in(own))
    _report_other_type(holdings.filter(~pl.col("type").is_in(own)), read, rule.method.name, own)
    _report_unknown_holders(read.filter(pl.col("value") != 0), snapshot.names)
    _report_named_and_unnamed(read)


def _report_named_and_unnamed(holdings: pl.DataFrame) -> None:
    """A holding that later names its holder would otherwise be deducted twice."""
    named = holdings.filter(pl.col("holder").is_not_null(), pl.col("value") != 0).sort("date")
    unnamed = holdings.filter(pl.col("holder").is_null()).select(
        "entity", "date", since="date", before="value"
    )
    both = named.join_asof(unnamed.sort("date"), on="date", by="entity", check_sortedness=False)
    both = both.filter(pl.col("before") != 0, pl.col("since") < pl.col("date"))
    if names := both["entity"].unique().sort().to_list():
        notice(
            f"an earlier cross-holding with no holder is deducted as well as those with one: "
            f"{listed(names)}. If they are the same, end the earlier one with a zero."
        )


def _report_other_type(others: pl.DataFrame, read: pl.DataFrame, method: str, own: Sequence[str]) -> None:
    """A holding that is given both ways on one day is deducted."""
    unread = others.join(read, ["entity", "holder", "date"], "anti", nulls_equal=True)
    unread = unread.filter(pl.col("value") != 0)
    if names := unread["entity"].unique().sort().to_list():
        remedy = f"Record those holdings as {own[0]}." if own else "Give them a method that does."
        notice(f"{method} does not deduct the {unread['type'][0]} of {listed(names)}. {remedy}")


def _report_unknown_holders(holdings: pl.DataFrame, entities: pl.Series) -> None:
    strangers = holdings.filter(~pl.col("holder").is_in(entities.implode()))["holder"].unique().sort()
    if names := strangers.to_list():
        close = nearest(names[0], entities)
        hint = f"Is '{names[0]}' meant to be '{close}'?" if close else "Check the spelling."
        notice(f"cross-holdings are not deducted where the holder is no entity: {listed(names)}. {hint}")
