"""An index from running totals, although a constituent's weight may depend on those in other batches.

The first pass takes each batch for the whole index. Two small tables then show whether that was right: the
index's periods, and the months in which holders are present. If it was not, a second pass is given both.
"""

import polars as pl

from propledger.core.notices import muted
from propledger.core.sums import Groups
from propledger.returns.constituents import (
    deduct_cross_holdings,
    holders_among,
    holders_named,
    in_shared_periods,
    periods_shared_by,
    presence_in_index,
    stands_alone,
    weighed,
)
from propledger.returns.replay import Replay
from propledger.returns.totals import NeedsAll, Totals
from propledger.returns.windows import in_whole_periods


def batch_by_batch(replay: Replay) -> Totals | None:
    """None if the constituents must be seen all at once."""
    query = replay.query
    if query.weighting == "aggregate" or query.contributor or (query.members and query.market_size):
        return None
    try:
        done = _Pass(replay)
        if not done.spans:
            return None
        with muted():  # the first pass has said it all
            periods = periods_shared_by(
                in_whole_periods(replay, pl.concat(done.spans).unique()), replay.groups
            )
            holders = _holders(replay, done, periods)
            if holders is not None or not done.had(periods):
                del done
                done = _Pass(replay, periods, holders)
        done.totals.settle_weights()
    except NeedsAll:
        return None
    return done.totals


def _unread(replay: Replay) -> set[str]:
    """Columns that serve other commands. A plugin's index rule might read any."""
    others = {"activity", "improvements", "part_sales"} | (set() if replay.query.currency else {"held_to"})
    others |= set() if replay.reads_attributes or replay.query.currency else {"held_from"}
    own = {name for rule in replay.rules for name in (*rule.method.amounts, *rule.method.yields.values())}
    return set() if replay.index_rules else others - own


class _Pass:
    """`spans` has the periods into which each batch went, and `named` the holders that any batch names."""

    def __init__(
        self, replay: Replay, periods: pl.DataFrame | None = None, holders: pl.DataFrame | None = None
    ) -> None:
        self._replay, self._periods, self._holders = replay, periods, holders
        self.spans: list[pl.DataFrame] = []
        self.named: set[str] = set()
        self.totals = Totals(replay)
        self.totals.add(replay.coded_batches(self._terms, _unread(replay)))

    def _terms(self, rows: pl.DataFrame) -> Groups:
        replay = self._replay
        if replay.members and not stands_alone(rows):  # an entity's record may lie in several batches
            raise NeedsAll
        self.named.update(holders_named(rows))
        rows = rows if rows["in_index"].all() else rows.filter("in_index")
        holders = holders_among(replay, rows, self._periods) if self._holders is None else self._holders
        rows = deduct_cross_holdings(rows, replay.groups, replay.amounts, holders)
        rows = in_shared_periods(rows, replay, self._periods)
        terms = self.totals.provisional_terms(weighed(rows, replay.query.weighting))
        # The terms lack any market of size 0, whose periods still shape the index's.
        self.spans.append((Groups(rows, terms.keys.columns) if replay.query.market_size else terms).keys)
        return terms

    def had(self, periods: pl.DataFrame) -> bool:
        """Whether each batch found only these periods, and linked its rows if the whole index does."""
        return all(
            stands_alone(own) == stands_alone(periods)
            and not own.join(periods, own.columns, "anti", nulls_equal=True).height
            for own in self.spans
            if own.height
        )


def _holders(replay: Replay, done: _Pass, periods: pl.DataFrame) -> pl.DataFrame | None:
    """The `presence` of the holders, from a replay of them alone. None if no batch can have missed one."""
    if len(done.spans) == 1 or not done.named or not (theirs := replay.of_only(done.named)):
        return None
    parts = list(
        theirs.coded_batches(lambda rows: presence_in_index(replay, rows.filter("in_index"), periods))
    )
    return pl.concat(parts) if parts else None
