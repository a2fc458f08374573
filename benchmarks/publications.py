"""What ten times as many publications of a frozen monthly series cost."""

import shutil
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from timing import in_turns, product, ratio, typical

from propledger import Ledger
from propledger.core.calendar import months_span

FUNDS, FEW, MANY = 200, 12, 120
SERIES = {"name": "funds", "history": "frozen", "frequency": "month", "segment": [{"method": "dietz"}]}


def monthly_files() -> Iterator[tuple[date, pl.DataFrame]]:
    """Each fund's NAV, and after the first month its income and a distribution."""
    chance, names = np.random.default_rng(1), [f"F{number:03}" for number in range(FUNDS)]
    navs = chance.lognormal(18, 1, FUNDS)
    for month in range(MANY + 2):
        first, last = months_span(2005 + month // 12, month % 12 + 1, 1)
        navs = navs * (1 + chance.normal(0.004, 0.01, FUNDS))
        kinds = [("nav", 1, None), ("net_income", 0.004, first), ("distribution", 0.003, None)]
        events = [
            pl.DataFrame(
                {"entity": names, "date": last, "type": type, "amount": np.round(navs * share, 2)}
            ).with_columns(period_start=pl.lit(start, pl.Date))
            for type, share, start in (kinds if month else kinds[:1])
        ]
        yield last, pl.concat(events)


def build(folder: Path) -> dict[int, date]:
    """A ledger for each count of publications, with the next month's data. Gives that month."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    ledger, following = Ledger(folder / "growing.db"), {}
    for month, (last, events) in enumerate(monthly_files()):
        ledger.import_files(events, known_at=last + timedelta(10))
        if month - 1 in (FEW, MANY):
            shutil.copy(folder / "growing.db", folder / f"{month - 1}.db")
            following[month - 1] = last
        if month:
            ledger.publish("funds", last, as_of=last + timedelta(12))
        else:
            ledger.define(SERIES, known_at=last)
    return following


def ten_times_the_publications(folder: Path, repeat: int) -> tuple[list[str], list[dict[str, str]]]:
    """The headings and the columns of a table."""
    following, rounds = build(folder), []
    for _ in range(repeat):
        commands = {}
        for count, month in following.items():
            fresh = shutil.copy(folder / f"{count}.db", folder / f"next-{count}.db")
            commands[f"The next `publish` {count}"] = product(fresh, "publish", "funds", "--through", month)
            commands[f"`reproduce --all` {count}"] = product(folder / f"{count}.db", "reproduce", "--all")
        rounds.append(in_turns(commands, 1))
    few, many = (
        {
            name: [each[f"{name} {count}"][0] for each in rounds]
            for name in ("The next `publish`", "`reproduce --all`")
        }
        for count in (FEW, MANY)
    )
    columns = [{name: typical(runs) for name, runs in each.items()} for each in (few, many)]
    ratios = {name: ratio(many[name], few[name]) for name in few}
    return [f"{FEW} publications", f"{MANY} publications", "Ratio"], [*columns, ratios]
