"""A seeded universe of quarterly-valued assets: a valuation, income and capex for 80 quarters, 1%
restated."""

from datetime import UTC, datetime

import numpy as np
import polars as pl

QUARTERS = 80
AS_OF = datetime(2024, 6, 30, 23, 59, 59, tzinfo=UTC)
FUND_TYPES = {"valuation": "nav", "capex": "contribution"}
UNIT_TYPES = {"valuation": "unit_nav", "capex": "units", "net_income": "unit_distribution"}


def universe(assets: int, quarters: int = QUARTERS, seed: int = 1) -> pl.DataFrame:
    """Events with the `quarter` that they belong to, and whether each is a `restatement`."""
    chance = np.random.default_rng(seed)
    growth = np.cumprod(1 + chance.normal(0.008, 0.02, (assets, quarters + 1)), axis=1)
    values = chance.lognormal(16, 0.8, (assets, 1)) * growth
    quarter = np.tile(np.arange(quarters + 1), assets)
    month = np.datetime64("2005-01") + 3 * quarter
    last = month.astype("datetime64[D]") - 1
    base = pl.DataFrame(
        {
            "entity": pl.Series([f"A{number:06}" for number in range(assets)]).gather(
                np.repeat(np.arange(assets), quarters + 1)
            ),
            "date": last,
            "period_start": (month - 3).astype("datetime64[D]"),
            "known_at": (last + chance.integers(10, 40, len(last))).astype("datetime64[us]"),
            "quarter": quarter.astype(np.int32),
        }
    ).with_columns(pl.col("known_at").dt.replace_time_zone("UTC"))
    shares = {
        "valuation": 1.0,
        "net_income": chance.uniform(0.008, 0.014, len(last)),
        "capex": chance.uniform(0.0005, 0.004, len(last)),
    }
    parts = [
        base.with_columns(type=pl.lit(type), amount=np.round(values.ravel() * share, 2))
        for type, share in shares.items()
    ]
    events = pl.concat(
        [
            parts[0].with_columns(period_start=pl.lit(None, pl.Date)),
            *(part.filter(pl.col("quarter") > 0) for part in parts[1:]),
        ]
    )
    restated = events.filter(pl.Series(chance.random(events.height) < 0.01))
    restated = restated.with_columns(
        (pl.col("amount") * pl.Series(chance.uniform(0.95, 1.05, restated.height))).round(2),
        pl.col("known_at") + pl.duration(days=200),
    )
    return pl.concat(
        [events.with_columns(restatement=False), restated.with_columns(restatement=True)]
    ).with_columns(currency=pl.lit("EUR"))
