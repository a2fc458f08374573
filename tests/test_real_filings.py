"""Brazilian funds' filings (CVM) and the ECB's rates. They are not part of the project: see
docs/validation.md."""

import os
import re
import shutil
from datetime import timedelta
from pathlib import Path

import polars as pl
import pytest

from helpers import REGISTRY, ROOT, near, read, totals, write
from propledger import Ledger

DATA = Path(os.environ.get("PROPLEDGER_TEST_DATA", ROOT.parent / "shared" / "data"))
pytestmark = pytest.mark.skipif(
    not (DATA / "cvm").is_dir(), reason="PROPLEDGER_TEST_DATA names no folder with the real data"
)


@pytest.fixture(scope="session")
def imported(tmp_path_factory):
    path = tmp_path_factory.mktemp("cvm") / "cvm.db"
    Ledger(path, REGISTRY).import_files(DATA / "cvm/events.csv")
    return path


@pytest.fixture
def ledger(imported):
    return Ledger(shutil.copy(imported, "."), REGISTRY)


def test_returns_agree_with_what_most_managers_filed(ledger):
    filed = (
        pl.read_csv(DATA / "cvm/filed_returns.csv", try_parse_dates=True, infer_schema_length=None)
        .sort("known_at")
        .unique(["entity", "date"], keep="last")
    )
    both = ledger.returns("unitized", as_of="2024-12-31").join(
        filed, left_on=["entity", "period_end"], right_on=["entity", "date"], suffix="_filed"
    )
    both = both.drop_nulls(["total_return", "capital_return_filed"])
    agree = (
        (both["total_return"] + both["amortisation"].fill_null(0) - both["capital_return_filed"]).abs()
        <= 1e-4
    ).sum()
    print(f"{agree} of {both.height} fund-months agree")
    assert agree > 0.75 * both.height > 10_000


def test_cuts_differ_only_where_a_filing_came_later(ledger):
    early, late = (ledger.returns("unitized", as_of=day) for day in ("2022-10-05", "2024-12-31"))
    moved = early.join(late, on=["entity", "period_end"]).filter(
        pl.col("total_return").ne_missing(pl.col("total_return_right"))
    )
    refiled = ledger.export(to="2022-09").filter(pl.col("known_at").dt.date() > pl.date(2022, 10, 5))
    assert moved.height
    assert set(moved["entity"]) <= set(refiled["entity"])
    assert late.filter(pl.col("total_return").is_null())["note"].null_count() == 0


def test_the_index_in_euros_is_plausible_once_the_findings_are_excluded(ledger):
    findings = ledger.check()
    assert findings["rule"][:5].to_list() == ["unflagged_split"] * 5
    assert max(totals(ledger.index("unitized"))) > 1
    ledger.import_files(ledger.exclusions(findings))
    ledger.import_files(DATA / "ecb/eurofxref-hist.zip")
    local, euros = (
        ledger.index("unitized", frequency="all", **options)
        for options in ({}, {"currency": "EUR", "fx": "variable"})
    )
    assert max(map(abs, totals(ledger.index("unitized")))) < 0.015
    rates = dict(
        ledger.events(entity="EUR/BRL").select(pl.col("date").cast(str), pl.col("amount").cast(float)).rows()
    )
    assert 1 + totals(euros)[0] == near((1 + totals(local)[0]) * rates["2021-01-29"] / rates["2022-12-30"])


@pytest.mark.parametrize("history", ["frozen", "unfrozen"])
def test_two_years_of_monthly_publications_reproduce_and_a_revision_is_traced(ledger, history):
    ledger.define(
        {"name": "fii", "history": history, "min_coverage": 0, "segment": [{"method": "unitized"}]},
        known_at="2021-01-01",
    )
    for end in ledger.index("unitized")["period_end"]:
        ledger.publish("fii", end, as_of=end + timedelta(25))
    assert [each.identical for each in ledger.reproduce("fii", all=True)] == [True] * 23
    changes = ledger.diff("fii", since="2022-10-05", unfrozen=True, start="2022-06")
    corrected = changes.filter(pl.col("event").str.contains("^corrected.*unit_nav")).row(0, named=True)
    line = (
        (DATA / "cvm/events.csv")
        .read_text()
        .splitlines()[int(corrected["origin"].partition(":")[2]) - 1]
        .split(",")
    )
    assert (line[0], float(line[3])) == (corrected["entity"], float(corrected["new"]))


def test_the_file_as_published_imports_with_the_mapping_in_the_docs(ledger):
    mapping = re.search(
        r"```toml\n(# cvm\.toml.*?)```", (ROOT / "docs/importing.md").read_text("utf-8"), re.S
    )[1]
    published = read(DATA / "cvm/as_published_2022_head.csv", mapping=write("cvm.toml", mapping))
    assert published.height == 900
    assert published.join(
        ledger.export(), on=["entity", "date", "type", "amount", "currency"], how="anti"
    ).is_empty()
