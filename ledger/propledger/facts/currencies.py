"""Which currency each entity's amounts are in: the one that its events state, or its `currency` attribute."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from propledger.core.calendar import Floats, Ints, days_of, numbers_of
from propledger.core.engine import correctable
from propledger.core.event_types import HOLDINGS
from propledger.facts.amounts import Amounts

if TYPE_CHECKING:
    from propledger.facts.facts import Facts


def _own_currencies(facts: "Facts") -> pl.DataFrame:
    """Another fund reports its holding in its own currency."""
    return facts.stated_currencies([type for type in facts.types if type not in HOLDINGS])


@correctable
def currency_table(facts: "Facts") -> pl.DataFrame:
    """A row per entity: its latest `currency`, and a `conflict` message if its amounts contradict that."""
    stated = _own_currencies(facts)
    if "currency" not in facts.attribute_names:
        return plain_table(facts, stated)
    declared = _declared(facts)
    # Before the first attribute applies, the events alone say what the currency was.
    stated = stated.join(
        declared.group_by("entity").agg(applies=pl.col("day").min()), on="entity", how="left"
    )
    earlier = stated.filter(pl.col("applies").is_null() | (pl.col("day") < pl.col("applies")))
    against = stated.join_asof(declared, on="day", by="entity", suffix="_declared", check_sortedness=False)
    against = against.filter(pl.col("currency") != pl.col("currency_declared")).unique("entity", keep="first")
    message = pl.format(
        "in two currencies: its attribute says {}, and an event on {} says {}; correct one of them",
        "currency_declared",
        pl.col("day").cast(pl.Date),
        "currency",
    )
    table = plain_table(facts, earlier)
    latest = declared.unique("entity", keep="last")
    conflict = table["conflict"].scatter(against["entity"], against.select(message).to_series())
    return pl.DataFrame(
        {"currency": table["currency"].scatter(latest["entity"], latest["currency"]), "conflict": conflict}
    )


def plain_table(facts: "Facts", stated: pl.DataFrame) -> pl.DataFrame:
    """Each entity's first stated currency. A second is a conflict."""
    if stated["currency"].n_unique() <= 1:
        nothing = pl.Series([None] * len(facts.names), dtype=pl.String)
        return pl.DataFrame(
            {"currency": nothing.clone().scatter(stated["entity"], stated["currency"]), "conflict": nothing}
        )
    firsts = stated.sort("day", "currency").unique(["entity", "currency"], keep="first", maintain_order=True)
    pairs = firsts.group_by("entity").agg(
        pl.col("currency").first(),
        other=pl.col("currency").slice(1).first(),
        day=pl.col("day").slice(1).first(),
    )
    message = pl.format(
        "in two currencies: {}, and {} on {}; correct one of them",
        "currency",
        "other",
        pl.col("day").cast(pl.Date),
    )
    everyone = pl.DataFrame({"entity": np.arange(len(facts.names))})
    return everyone.join(pairs, on="entity", how="left", maintain_order="left").select(
        "currency", conflict=message
    )


def _declared(facts: "Facts") -> pl.DataFrame:
    """The `currency` attributes: `entity`, the `day` from which each applies, and `currency`."""
    history = facts.attribute_history("currency").drop_nulls("value")
    return history.select("entity", "day", currency=pl.col("value").str.to_uppercase()).sort("day")


@dataclass(frozen=True)
class Redenominations:
    """The stretches in which an entity's amounts were in an earlier currency, by entity and day.

    `stretches` has each one's last day, and the units of the latest currency for one of its own at the rates
    of the days of change. That is NaN where a rate is missing.
    """

    stretches: Amounts
    currencies: pl.Series

    def at(self, entity: Ints, day: Ints) -> Ints:
        """The stretch that holds each day, or -1 where the latest currency applies."""
        found = np.searchsorted(self.stretches.key, Amounts(entity, day, day, np.zeros(len(day))).key)
        return np.where(np.append(self.stretches.entity, -1)[found] == entity, found, -1)

    def currency_in(self, stretch: Ints, latest: pl.Series) -> pl.Series:
        """The currency of each stretch that `at` gave, or else the `latest`."""
        return self.currencies.extend_constant(None, 1).gather(stretch).fill_null(latest)

    def factor(self, entity: Ints, day: Ints) -> Floats:
        factors: Floats = np.nan_to_num(np.append(self.stretches.amount, 1), nan=1)
        return factors[self.at(entity, day)]


@correctable
def redenominations(facts: "Facts") -> Redenominations | None:
    """None unless some entity's currency changes."""
    if "currency" not in facts.attribute_names:
        return None
    declared = _declared(facts)
    stated = _own_currencies(facts)
    known = pl.concat([stated.unique("entity", keep="first"), declared]).sort(
        "entity", "day", maintain_order=True
    )
    known = known.filter(pl.lit(facts.currencies["conflict"].gather(known["entity"])).is_null())
    changes = known.with_columns(pl.col("day", "currency").shift(-1).over("entity").name.prefix("next_"))
    changes = changes.filter(pl.col("currency") != pl.col("next_currency"))
    if not changes.height:
        return None
    entity, last_day = numbers_of(changes["entity"]), days_of(changes["next_day"]) - 1
    pairs = zip(changes["currency"], changes["next_currency"], last_day, strict=True)
    rates = [facts.rates.around(old, new, day, facts.fx_max_age) for old, new, day in pairs]
    factor = changes.with_columns(rate=np.array(rates)).select(
        pl.col("rate").cum_prod(reverse=True).over("entity")
    )
    return Redenominations(
        Amounts(entity, last_day, last_day, factor["rate"].to_numpy()), changes["currency"]
    )
