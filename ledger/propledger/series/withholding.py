"""The mask: the one place that decides what readers may see of a series with confidentiality thresholds.

Every output takes its figures from `Mask.shown` or `Mask.table`, and its findings from `Mask.findings`. One
that is worked out from the constituents, such as an attribution, first calls the `refuse_` methods.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from propledger.core.calendar import days_of
from propledger.core.engine import Engine, correctable
from propledger.core.errors import LedgerError
from propledger.core.notices import muted
from propledger.extension.registry import Registry
from propledger.extension.versioned import bare
from propledger.facts.snapshot import Snapshot
from propledger.returns.linking import with_levels
from propledger.returns.replay import NO_VALUE, Replay, group_column
from propledger.series import subtraction
from propledger.series.definition import Definition
from propledger.series.layout import series_table
from propledger.series.splicing import group_columns, replays, spliced

WITHHELD = "withheld for confidentiality"
# A number is taken for an amount of money, and masked as one, unless its name says that it is a ratio.
_RATIO = re.compile(r"_(return|yield|share|rate|growth)$|^(catch_up|coverage|difference)$")


@dataclass(frozen=True)
class Mask:
    """`snapshot` is the reader's: it has the other series, and the engine whose mask applies.

    Each `figures` below is a whole series with its `withheld` flags, in order.
    """

    snapshot: Snapshot
    registry: Registry
    definition: Definition

    @property
    def engine(self) -> Engine:
        return self.snapshot.engine

    def shown(self, figures: pl.DataFrame) -> pl.DataFrame:
        """With index levels, and without the withheld figures or any from which one could be worked out."""
        figures = with_what_would_reveal(self, figures)
        numbers = [name for name, dtype in figures.schema.items() if dtype == pl.Float64]
        measures = set(map(bare, self.definition.measures))
        figures = figures.with_columns(
            *(
                pl.when(
                    ~pl.col("withheld" if _RATIO.search(name) or name in measures else "_amounts_withheld")
                ).then(name)
                for name in numbers
            ),
            note=pl.when("withheld").then(pl.lit(WITHHELD)).otherwise("note"),
        )
        return with_levels(
            figures.drop("_amounts_withheld"), group_columns(self.definition), self.definition.base_level
        )

    def table(self, figures: pl.DataFrame) -> pl.DataFrame:
        """As users get it. `figures` need a `status` and a `publication`."""
        return series_table(self.definition, self.shown(figures))

    def flagged(self, figures: pl.DataFrame) -> pl.DataFrame:
        """For people who may see beneath the mask: every figure, and whether readers have it `withheld`."""
        return with_what_would_reveal(self, figures).drop("_amounts_withheld")

    def _withheld(self, figures: pl.DataFrame) -> pl.DataFrame:
        flagged = self.flagged(figures).filter("withheld")
        return flagged.select(*group_columns(self.definition), _from="period_start", _to="period_end")

    def findings(self, found: pl.DataFrame, figures: pl.DataFrame) -> pl.DataFrame:
        """A finding quotes values, so it loses its words and effect in and next to a withheld period."""
        withheld, groups = self._withheld(figures), group_columns(self.definition)
        if not withheld.height or not found.height:
            return found
        spans = found.with_row_index().select(
            "index",
            "entity",
            first=pl.coalesce("period_start", "date").dt.offset_by("-1mo"),
            last=pl.coalesce("period_end", "date").dt.offset_by("1mo"),
        )
        spans = pl.concat([self._in_sub_index(spans, day) for day in ("first", "last")])
        pairs = spans.join(withheld, on=groups) if groups else spans.join(withheld, how="cross")
        near = pairs.filter(pl.col("first") <= pl.col("_to"), pl.col("last") >= pl.col("_from"))
        secret = pl.int_range(pl.len()).is_in(near["index"].implode())
        return found.with_columns(
            finding=pl.when(secret).then(pl.lit(WITHHELD)).otherwise("finding"),
            effect_bp=pl.when(~secret).then("effect_bp"),
        )

    def _in_sub_index(self, spans: pl.DataFrame, day: str) -> pl.DataFrame:
        numbers, days = self.snapshot.numbers(spans["entity"].to_list()), days_of(spans[day])
        values = (self.snapshot.attributes.on(name, numbers, days) for name in self.definition.by)
        return spans.with_columns(
            each.cast(pl.String).fill_null(NO_VALUE).alias(group_column(each.name)) for each in values
        )

    def refuse_dates(self, figures: pl.DataFrame, first: date, last: date) -> None:
        """For an output that draws on every sub-index between these dates."""
        if self._withheld(figures).filter(pl.col("_from") <= last, pl.col("_to") >= first).height:
            raise LedgerError(
                "attribution or a bridge over withheld periods or sub-indexes would give them away. "
                "Choose other dates with --from and --to."
            )

    def refuse_segments(self, replay: Replay, by: Sequence[str]) -> None:
        """For an output that shows the return of each segment of the series' constituents."""
        self._refuse_withheld_elsewhere(replay, by)
        if not self.definition.confidential:
            return
        split = Replay(replay.snapshot, replay.registry, replay.query.but(by=list(by)))
        with muted():
            segments = spliced(self.definition.model_copy(update={"by": list(by)}), [split])
        for names in segments.filter("withheld").select(split.groups).head(1).rows():
            raise LedgerError(
                f"the segment {' / '.join(names)} is below the thresholds of '{self.definition.name}', so "
                "its return is withheld. Choose wider segments with --by, or another --benchmark."
            )

    def _refuse_withheld_elsewhere(self, replay: Replay, by: Sequence[str]) -> None:
        """A total's segments are the sub-indexes of the series that it adds up."""
        query = replay.query
        for part in subtraction.parts_of(self.snapshot, self.registry, self.definition):
            if not set(by) & set(part.by) - set(self.definition.by):
                continue
            with muted():
                figures = spliced(part, replays(replay.snapshot, self.registry, part, query.to, query.start))
            if figures["withheld"].any():
                raise LedgerError(
                    f"these segments would give away a sub-index that '{part.name}' withholds. "
                    "Choose other segments with --by, or other dates with --from and --to."
                )


@correctable
def with_what_would_reveal(mask: Mask, figures: pl.DataFrame) -> pl.DataFrame:
    """Withholds more sub-indexes where a total would give one away, and adds `_amounts_withheld`."""
    groups, withheld = group_columns(mask.definition), pl.col("withheld")
    if groups and figures["withheld"].any():
        figures = subtraction.with_next_smallest(
            figures, subtraction.totals_of(mask.snapshot, mask.registry, mask.definition)
        )
    # The capital on either side of a withheld period gives its return, and later returns lead back to it.
    earlier_shown = (~withheld).cum_sum() > 0
    amounts = withheld | withheld.shift(fill_value=False) | ((withheld & earlier_shown).cum_sum() > 0)
    return figures.with_columns(_amounts_withheld=amounts.over(groups) if groups else amounts)
