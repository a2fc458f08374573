"""How few stand behind a figure, for confidentiality."""

import numpy as np
import polars as pl

from propledger.core.calendar import Floats
from propledger.core.errors import counted, listed
from propledger.core.notices import notice
from propledger.core.sums import Groups, floats, total
from propledger.returns.replay import Replay, group_column


def with_contributors(index: pl.DataFrame, rows: pl.DataFrame, replay: Replay) -> pl.DataFrame:
    """Adds the number of `contributors`, and makes `largest_share` the largest contributor's."""
    attribute, keys = str(replay.query.contributor), [*replay.groups, "period_end"]
    if names := rows.filter(pl.col(group_column(attribute)).is_null())["entity"].unique().sort().to_list():
        notice(
            f"no {attribute} for {counted(len(names), 'entity')}, taken to belong to the largest "
            f"contributor: {listed(names, 10)}."
        )
    periods = Groups(rows, keys)
    found = periods.table(concentration(periods, "weight", attribute)).drop("constituents")
    return index.drop("largest_share").join(found, keys, "left", nulls_equal=True, maintain_order="left")


def concentration(periods: Groups, weight: str, contributor: str | None) -> dict[str, Floats]:
    """Each period's `constituents` and `contributors` with a `weight`, and the `largest_share` of one.

    An entity with no contributor could belong to any. It counts as none, and its weight goes to the largest.
    """
    rows, size = periods.frame, periods.size
    owner = rows[group_column(contributor) if contributor else "_number"]
    weights = np.abs(floats(rows[weight]))
    owners = Groups(
        pl.DataFrame({"period": periods.ids, "owner": owner, "weight": weights}).filter(~np.isnan(weights)),
        ["period", "owner"],
    )
    period, held = owners.keys["period"].to_numpy(), owners.sum("weight")
    known, largest = owners.keys["owner"].is_not_null().to_numpy(), np.zeros(size)
    np.maximum.at(largest, period, held * known)
    whole = total(period, held, size)
    return {
        "constituents": total(period, owners.count().astype(float), size),
        "contributors": total(period, known * 1.0, size),
        "largest_share": (largest + total(period, held * ~known, size)) / np.where(whole > 0, whole, np.nan),
    }
