"""The as-of INREV monthly index in vectorised pandas. Usage: with_pandas.py EVENTS.parquet AS_OF"""

import sys

import numpy as np
import pandas as pd


def monthly_index(path: str, as_of: str) -> pd.DataFrame:
    events = pd.read_parquet(
        path,
        columns=["entity", "date", "type", "amount", "known_at"],
        filters=[("known_at", "<=", pd.Timestamp(as_of))],
        read_dictionary=["entity", "type"],
        to_pandas_kwargs={"date_as_object": False},
    )
    facts = events.sort_values("known_at", kind="stable").drop_duplicates(
        ["entity", "date", "type"], keep="last"
    )
    quarters = facts.pivot(index=["entity", "date"], columns="type", values="amount").reset_index()
    quarters["opening"] = quarters.groupby("entity", observed=True)["valuation"].shift()
    quarters = quarters.dropna(subset=["opening", "valuation"]).fillna({"capex": 0.0, "net_income": 0.0})

    ends = pd.DatetimeIndex(quarters["date"].unique())
    calendar = pd.DataFrame(
        {
            "date": ends.repeat(3),
            "month": (ends.to_period("M").repeat(3) + np.tile([-2, -1, 0], len(ends)))
            .to_timestamp(how="end")
            .normalize(),
        }
    )
    days = calendar["month"].dt.day
    calendar["share"] = days / days.groupby(calendar["date"]).transform("sum")
    calendar["before"] = calendar.groupby("date")["share"].cumsum() - calendar["share"]

    months = quarters[["date", "opening", "valuation", "capex", "net_income"]].merge(calendar, on="date")
    change = months["valuation"] - months["opening"]
    months["gain"] = (change - months["capex"] + months["net_income"]) * months["share"]
    months["capital"] = months["opening"] + change * months["before"] + months["capex"] * months["share"]
    totals = months.groupby("month")[["gain", "capital"]].sum()
    return (totals["gain"] / totals["capital"]).rename("total_return").rename_axis("period_end").reset_index()


if __name__ == "__main__":
    monthly_index(*sys.argv[1:]).to_csv(sys.stdout, index=False)
