"""Brazilian funds' filings, the ECB's rates and New York valuations. They are not part of the project: see
docs/validation.md."""

import csv
import os
import re
import shutil
from datetime import date, timedelta
from pathlib import Path

import polars as pl
import pytest

from helpers import REGISTRY, ROOT, near, read, totals, write
from propledger import Ledger

DATA = Path(os.environ.get("PROPLEDGER_TEST_DATA", ""))
pytestmark = pytest.mark.skipif(
    "PROPLEDGER_TEST_DATA" not in os.environ, reason="PROPLEDGER_TEST_DATA names no folder with the real data"
)


@pytest.fixture(scope="session")
def imported(tmp_path_factory):
    path = tmp_path_factory.mktemp("cvm") / "cvm.db"
    Ledger(path, REGISTRY).import_files(DATA / "cvm/events.csv")
    return path


@pytest.fixture
def ledger(imported):
    return Ledger(shutil.copy(imported, "."), REGISTRY)


def test_every_return_is_the_change_in_the_last_filed_unit_nav(ledger):
    with (DATA / "cvm/events.csv").open() as file:
        filings = sorted(
            (row for row in csv.DictReader(file) if row["type"] == "unit_nav"),
            key=lambda row: row["known_at"],
        )
    prices = {(row["entity"], date.fromisoformat(row["date"])): float(row["amount"]) for row in filings}
    expected = {
        (fund, day): price / before - 1
        for (fund, day), price in prices.items()
        if (before := prices.get((fund, day.replace(day=1) - timedelta(1)), 0)) > 0
    }
    returns = {(row["entity"], row["period_end"]): row for row in ledger.returns("unitized").to_dicts()}
    with_units = {key: each for key, each in expected.items() if returns[key]["capital_employed"] > 0}
    print(f"{len(with_units)} of {len(expected)} consecutive months had units in issue")
    assert len(with_units) > 15_000
    assert {key: returns[key]["total_return"] for key in with_units} == pytest.approx(
        with_units, rel=1e-9, abs=1e-12
    )


def test_every_large_yearly_move_of_a_new_york_condominium_is_a_finding():
    rows = pl.read_csv(DATA / "nyc/condominiums.csv.gz", infer_schema_length=None).select(
        entity="Boro-Block-Lot", year="Report Year", amount="Full Market Value"
    )
    rows = (
        rows.drop_nulls().unique(["entity", "year"], keep="first", maintain_order=True).sort("entity", "year")
    )
    rows = rows.with_columns(date=pl.date("year", 12, 31), type=pl.lit("valuation")).drop("year")
    move = pl.col("amount") / pl.col("amount").shift().over("entity") - 1
    large = rows.filter(move.is_finite(), (move > 0.9) | (move < -0.75))
    ledger = Ledger(":memory:", REGISTRY)
    ledger.import_files(rows)
    found = ledger.check(method="ipd", rules=["outlying_return", "wrong_scale"])
    pairs = large.join(found, on="entity", suffix="_found")
    in_that_year = pairs.filter(pl.col("date_found").dt.year() == pl.col("date").dt.year())
    print(f"{large.height} large moves")
    assert in_that_year.unique(["entity", "date"]).height == large.height > 50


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
