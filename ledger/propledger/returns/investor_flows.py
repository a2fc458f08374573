"""The cash flows behind a money-weighted return, as the investor sees them."""

import polars as pl

from propledger.core.calendar import EARLIEST, days_of
from propledger.core.errors import counted, listed
from propledger.core.notices import notice
from propledger.facts.batches import Batches
from propledger.facts.facts import Facts
from propledger.facts.snapshot import Snapshot
from propledger.returns.query import Query
from propledger.returns.replay import group_column, selected_entities, why_no_match

_FUND = {"contribution": "paid_in", "redemption": "paid_out", "distribution": "paid_out", "nav": "value"}
_ASSET = {
    **dict.fromkeys(["purchase", "capex", "development", "purchase_cost"], "paid_in"),
    **dict.fromkeys(["sale", "capital_receipt", "sale_cost", "net_income"], "paid_out"),
    "valuation": "value",
}
_DAY = pl.duration(days=1)


def investor_flows(snapshot: Snapshot, query: Query) -> pl.DataFrame:
    """`entity, date, amount` and a `role`: paid_in (an opening value too), paid_out, or closing."""
    chosen = selected_entities(snapshot, query)
    parts = list(Batches(snapshot, [*_FUND, *_ASSET], chosen).map(_events))
    if not parts:
        notice(
            why_no_match(snapshot, query)
            if chosen is not None and not len(chosen)
            else f"no value or flow is known {snapshot.cut}."
        )
        return pl.DataFrame()
    events = pl.concat(parts)
    flows = _within_span(events, query)
    if idle := sorted(set(events["entity"].unique()) - set(flows["entity"].unique())):
        notice(
            "no closing value with anything before it, in these dates, for "
            f"{counted(len(idle), 'entity')}: {listed(idle)}."
        )
    # An entity's whole record goes by its attributes on its closing day.
    number, end = flows["_number"].to_numpy(), days_of(flows["_end"])
    flows = flows.with_columns(
        snapshot.attributes.on(name, number, end).alias(group_column(name)) for name in query.by
    )
    matches = [
        pl.lit(snapshot.attributes.on(name, number, end).cast(pl.String)).is_in(values)
        for name, values in query.where.items()
    ]
    return flows.filter(matches) if matches else flows


def _events(facts: Facts) -> pl.DataFrame:
    local, type = days_of(facts.events["entity"]), pl.col("type").cast(pl.String)
    events = facts.events.select(
        pl.col("entity").cast(pl.String),
        type,
        "date",
        "amount",
        _number=facts.numbers[local],
        _currency=facts.currencies["currency"].gather(local),
        _conflict=facts.currencies["conflict"].gather(local),
    )
    is_fund = (type == "nav").any().over("entity")
    role = (
        pl.when(is_fund)
        .then(type.replace_strict(_FUND, default=None))
        .otherwise(type.replace_strict(_ASSET, default=None))
    )
    events = events.with_columns(
        role=role, amount=pl.when(type == "sale_cost").then(-pl.col("amount")).otherwise("amount")
    ).drop_nulls("role")
    # An asset with no purchase on record opens at its first valuation, whatever it earned before.
    acquired = (
        pl.col("date").filter(type.is_in(["purchase", "valuation", "development"])).min().over("entity")
    )
    bought = (type == "purchase").any().over("entity")
    events = events.with_columns(_is_fund=is_fund).filter(is_fund | bought | (pl.col("date") >= acquired))
    # A sold asset is worth nothing from then on, and its late costs and arrears still count.
    last_held = (
        pl.col("date")
        .filter((type == "purchase") | ((type == "valuation") & (pl.col("amount") != 0)))
        .max()
        .over("entity")
    )
    last_sale = pl.col("date").filter(type == "sale").max().over("entity")
    gone = (pl.col("date") >= last_sale) & ~(last_held > last_sale).fill_null(False)
    zeros = (
        events.filter(gone | (type == "sale"))
        .unique(["entity", "date"])
        .with_columns(role=pl.lit("value"), amount=0.0)
    )
    replaced = (pl.col("role") == "value") & pl.struct("entity", "date").is_in(
        zeros.select(pl.struct("entity", "date")).to_series().implode()
    )
    return (
        pl.concat([events.filter(~replaced), zeros]).sort("_number", "date", maintain_order=True).drop("type")
    )


def _within_span(events: pl.DataFrame, query: Query) -> pl.DataFrame:
    date, is_value = pl.col("date"), pl.col("role") == "value"
    events = events.filter(date <= query.to) if query.to else events
    # Zero values before anything has happened do not start the clock.
    begun = date.filter(pl.col("amount") != 0).min().over("entity")
    opens = pl.coalesce(
        date.filter(is_value & (date <= (query.start or EARLIEST))).max().over("entity"), begun
    )
    events = events.with_columns(
        _start=pl.max_horizontal(opens, begun), _end=date.filter(is_value).max().over("entity")
    )
    # Zero values after the last movement do not keep it running.
    last_move = date.filter((pl.col("amount") != 0) & (date <= pl.col("_end"))).max().over("entity")
    events = events.with_columns(_end=date.filter(is_value & (date >= last_move)).min().over("entity"))
    events = events.filter(date >= pl.col("_start"), date <= pl.col("_end"))
    starts, ends = date == pl.col("_start"), date == pl.col("_end")
    has_flows = (~is_value).any().over("entity")
    # A first value includes its own day's flows, and stands for them as the opening investment.
    opens_on_value = (is_value & starts & ~ends & (pl.col("amount") != 0)).any().over("entity")
    role = (
        pl.when(is_value & ends)
        .then(pl.when(~starts | has_flows).then(pl.lit("closing")))
        .when(is_value)
        .then(pl.when(starts & opens_on_value).then(pl.lit("paid_in")))
        .when(~(starts & opens_on_value))
        .then("role")
    )
    first_value = date.filter(is_value).min().over("entity")
    paid = (
        pl.when((pl.col("role") == "paid_in") & (date <= first_value))
        .then(pl.col("amount").abs())
        .otherwise(0)
        .cum_sum()
        .over("entity")
    )
    far_above = (
        (
            is_value
            & (date == first_value)
            & ~starts
            & (pl.col("amount") > 2 * pl.col("_paid").max().over("entity"))
        )
        .any()
        .over("entity")
    )
    events = events.with_columns(_paid=paid).with_columns(
        role=role, _far_above=far_above, _opens_on_value=opens_on_value
    )
    return events.drop_nulls("role").with_columns(
        _first_day=pl.when("_opens_on_value").then(pl.col("_start") + _DAY).otherwise("_start")
    )
