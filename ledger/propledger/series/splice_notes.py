"""What a splice does to the growth of the entities that go on across it."""

from datetime import date, timedelta

import polars as pl

from propledger.core.errors import listed
from propledger.core.notices import notice
from propledger.core.thresholds import PAYMENT_DAYS
from propledger.kernels.periods import with_note
from propledger.record.funds import DISTRIBUTIONS
from propledger.returns.caveats import JUMPS, MAY_JUMP
from propledger.returns.replay import Replay
from propledger.returns.windows import inside

# A price can be interpolated while the NAV is held, so that equal values at the splice prove nothing.
_UNVALUED_GROWTH = (
    pl.col("estimated")
    & (pl.col("closing_value") == pl.col("opening_value"))
    & (pl.col("capital_return") != 0)
)


def with_jumps_named(index: pl.DataFrame, replay: Replay) -> pl.DataFrame:
    """Between two valuations, the methods on either side of a splice may estimate different values."""
    earlier, start = replay.earlier, replay.query.start
    if earlier is None or start is None:
        return index
    rows = _going_on(earlier, replay)
    jump = (pl.col("opening_value") - pl.col("closed_at")).abs()
    jumps = (pl.col("closed_on_estimate") | pl.col("opens_on_estimate")) & (
        jump > 1e-9 * pl.col("closed_at").abs()
    )
    _report_jumps(rows.filter(jumps), start)
    index = _noted(index, rows.filter(jumps), replay, JUMPS)
    if {rule.method.name for rule in earlier.rules} == {rule.method.name for rule in replay.rules}:
        return index
    one_sided = pl.col("closed_on_estimate") != pl.col("opens_on_estimate")
    unsure = rows.filter(one_sided | pl.col("unvalued") | pl.col("unvalued_again"), ~jumps.fill_null(False))
    if names := unsure["entity"].sort().to_list():
        notice(
            f"the splice on {start} falls between two valuations of {listed(names)} under one method. "
            "Their growth before it may be lost, or it may count twice. Splice at a valuation date."
        )
    return _noted(index, pl.concat([unsure, _paid_across(rows, earlier, replay, start)]), replay, MAY_JUMP)


def _going_on(earlier: Replay, replay: Replay) -> pl.DataFrame:
    """The first rows after the splice, with how each method closes the period before it."""
    before = earlier.edges.filter(
        "in_index", pl.col("closing_value").ne_missing(0), period_end=earlier.query.to
    )
    before = before.select(
        "_number", closed_at="closing_value", closed_on_estimate="estimated", unvalued=_UNVALUED_GROWTH
    )
    again = replay.eves.select("_number", opens_on_estimate="estimated", unvalued_again=_UNVALUED_GROWTH)
    after = replay.edges.filter("in_index", inside(replay.query), period_start=replay.query.start)
    rows = after.join(before, "_number").join(again, "_number", "left")
    return rows.with_columns(pl.col("opens_on_estimate", "^unvalued.*$").fill_null(False))


def _report_jumps(rows: pl.DataFrame, start: date) -> None:
    jump = pl.col("opening_value") - pl.col("closed_at")
    jumps = rows.sort(-jump.abs(), "entity").select("entity", jump, share=(jump / pl.col("closed_at")).abs())
    sizes = [
        f"{entity} {'loses' if size > 0 else 'doubles'} growth of {abs(size):,.2f} ({share:.2%} of its value)"
        for entity, size, share in jumps.rows()
    ]
    if sizes:
        notice(
            f"the splice on {start} falls between two valuations, and the methods estimate "
            f"different values for it: {listed(sizes)}. Splice at a valuation date."
        )


def _paid_across(rows: pl.DataFrame, earlier: Replay, replay: Replay, start: date) -> pl.DataFrame:
    """Funds with a distribution per unit on one side of the splice and its total on the other, where only one
    of the methods counts units."""
    by_unit = {any("units" in rule.method.reads for rule in each.rules) for each in (earlier, replay)}
    if len(by_unit) == 1 or not rows.height:
        return rows.clear()
    near = (pl.col("date") - start).abs() <= timedelta(PAYMENT_DAYS)
    paid = replay.snapshot.facts(DISTRIBUTIONS, rows["entity"].to_list()).filter(near, pl.col("value") != 0)
    per_unit, early = pl.col("type") == DISTRIBUTIONS[0], pl.col("date") < start
    # Where a day has both, the amount per unit comes first.
    paid = (
        paid.sort("date", ~per_unit)
        .group_by("entity")
        .agg(
            ends_per_unit=per_unit.filter(early).last(),
            opens_per_unit=per_unit.filter(~early).first(),
            stated_early=(per_unit & early).any(),
            opens_with_both=(~per_unit & (pl.col("date") == pl.col("date").filter(~early).min())).any(),
        )
    )
    in_arrears = pl.col("ends_per_unit") & ~pl.col("opens_per_unit")
    ahead = (
        ~pl.col("ends_per_unit")
        & pl.col("opens_per_unit")
        & ~pl.col("stated_early")
        & ~pl.col("opens_with_both")
    )
    if names := paid.filter(in_arrears | ahead)["entity"].sort().to_list():
        notice(
            f"the splice on {start} falls between a unit_distribution of {listed(names)} and what may be its "
            "total, which would be lost or count twice. Date them alike."
        )
    return rows.filter(pl.col("entity").is_in(names))


def _noted(index: pl.DataFrame, rows: pl.DataFrame, replay: Replay, note: str) -> pl.DataFrame:
    if not rows.height:
        return index
    keys = [*replay.groups, "period_start"]
    touched = index.join(
        rows.select(*keys, _jump=True).unique(), keys, "left", nulls_equal=True, maintain_order="left"
    )
    return touched.with_columns(with_note(note, pl.col("_jump"))).drop("_jump")
