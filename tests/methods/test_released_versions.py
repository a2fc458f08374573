"""Every built-in keeps the laws, shows its true formula, and never moves a released figure."""

import re

import polars as pl
import pytest
from hypothesis import settings
from polars.testing import assert_frame_equal

from helpers import REGISTRY, ROOT
from propledger import Ledger, Query
from propledger.facts.snapshot import Snapshot
from propledger.returns.replay import Replay
from propledger.testing import assert_methodology

GOLDEN = ROOT / "tests/fixtures/golden"
BUILT_IN = sorted(
    label
    for label, method in REGISTRY.methods.items()
    if method.compute.__module__.startswith("propledger_methods")
)
VARIANTS = {
    "dietz": [
        {},
        {"interpolation": "linear", "basis": "gross", "flow_timing": "mixed"},
        {"interpolation": "equal_return", "flow_timing": "start_of_day", "cross_holdings": "deduct"},
    ],
    "unitized": [{}, {"interpolation": "linear", "cross_holdings": "deduct"}],
    "ipd": [
        {},
        {"interpolation": "hold"},
        {"interpolation": "shaped", "shape": "market"},
        {"universe": "standing"},
    ],
    "inrev": [{}],
    "gips": [
        {},
        {"period": "quarter", "revalue": "always", "basis": "full_gross"},
        {"sub_period": "irr", "flow_timing": "mixed", "estimated_transaction_cost": 0.01},
    ],
    "reported": [{}, {"basis": "gross"}],
    "bottom_up": [{}, {"basis": "full"}, {"basis": "leveraged"}],
}


@pytest.fixture(scope="module")
def ledger():
    ledger = Ledger(":memory:", REGISTRY)
    ledger.import_files(GOLDEN / "events.csv")
    ledger.import_files(GOLDEN / "attributes.csv", entities=True)
    return ledger


def figures(ledger, label):
    """Entities in local currency, then the index, which pins the engine too."""
    columns, parts = ["period_start", "period_end", "total_return", "income_return", "capital_employed"], []
    for number, params in enumerate(VARIANTS[label.partition("@")[0]]):
        parts.append(
            ledger.returns(label, params=params).select(pl.lit(number).alias("variant"), "entity", *columns)
        )
        for fx in ("fixed", "variable"):
            index = ledger.index(
                label, params=params, currency="EUR", fx=fx, fx_max_age=31, frequency="quarter"
            )
            parts.append(
                index.select(
                    pl.lit(number).alias("variant"), pl.lit(f"index, {fx}").alias("entity"), *columns
                )
            )
    return pl.concat(parts)


@pytest.mark.parametrize("label", BUILT_IN)
def test_golden_figures(ledger, label):
    """If this fails, restore the figures and release the change as a new version with a file of its own."""
    found = figures(ledger, label)
    assert_frame_equal(
        found, pl.read_csv(GOLDEN / f"{label}.csv", schema=found.schema), rel_tol=1e-12, abs_tol=1e-13
    )


def test_no_released_version_has_gone():
    assert {file.stem for file in GOLDEN.glob("*@*.csv")} == set(BUILT_IN)


@pytest.mark.parametrize("label", BUILT_IN)
def test_the_formula_shown_is_the_one_computed(ledger, label):
    periods = Replay(Snapshot.at(ledger._history), REGISTRY, Query(method=label)).periods.drop_nulls(
        "total_return"
    )
    assert periods.height
    for name, expression in re.findall(r"(\w+) = (.*)", REGISTRY.methods[label].formula):
        assert periods.select(pl.sql_expr(expression)).to_series().to_list() == pytest.approx(
            periods[name].to_list(), abs=1e-9
        )


@pytest.mark.parametrize("label", [*BUILT_IN, "ncreif"])
def test_examples_and_laws(label):
    assert REGISTRY.method(label).examples.is_file()
    assert_methodology(label, histories=settings().max_examples // 2)
