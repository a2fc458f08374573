import gzip
from pathlib import Path

import pytest

from helpers import REGISTRY, csv_rows, ledger_of, many_funds, near, tamper, totals, write, write_rule
from propledger import Ledger, LedgerError

ASSET = "A 2021-01 valuation 100; A 2021-02 valuation 110; A 2021-03 valuation 121"
SERIES = {"name": "s", "history": "frozen", "segment": [{"method": "mine"}]}


def with_own_rule():
    ledger = ledger_of(ASSET, location="ledger.db", plugins=[write_rule()])
    ledger.define(SERIES)
    ledger.publish("s", "2021-02")


def test_changed_code_does_not_reproduce_and_cannot_publish(cli):
    with_own_rule()
    write_rule("months.with_columns(pl.col('gain') * 1.01)")
    said = cli("--ledger ledger.db --plugin mine.py reproduce s --format csv", 1)
    assert "2021-02-28. Likely cause: the code of mine@1 has changed" in said.err
    assert float(csv_rows(said.out)[0]["difference"]) == near(0.001)
    assert "new version" in cli("--ledger ledger.db --plugin mine.py publish s --through 2021-03", 1).err


def test_changed_code_that_gives_the_same_figures_may_publish():
    with_own_rule()
    ledger = Ledger("ledger.db", [write_rule("months.with_columns(pl.col('gain') * (1 + 1e-15))")])
    (result,) = ledger.reproduce("s")
    assert result.identical
    assert "largest difference" in str(result)
    assert ledger.publish("s", "2021-03").commit


def test_a_missing_plugin_is_the_cause():
    with_own_rule()
    (result,) = Ledger("ledger.db", REGISTRY).reproduce("s")
    assert not result.identical
    assert "unknown method 'mine@1'" in result.cause


def test_a_definition_keeps_the_version_that_it_pinned():
    with_own_rule()
    ledger = Ledger(
        "ledger.db",
        ["mine.py", write_rule("months.with_columns(pl.col('gain') * 2)", version=2, file="second.py")],
    )
    assert totals(ledger.returns("mine")) + totals(ledger.returns("mine@1")) == near([0.2, 0.2, 0.1, 0.1])
    ledger.define(SERIES | {"segment": [{"method": "mine"}, {"from": "2021-03-01", "method": "mine"}]})
    assert ledger.series("s", unfrozen=True)["method"].to_list() == ["mine@1", "mine@2"]


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE events SET amount = '111' WHERE amount = '110'",
        "UPDATE documents SET body = replace(body, '\"total_return\":[0.1]', '\"total_return\":[0.2]')",
    ],
)
def test_an_altered_event_or_figure_does_not_reproduce(location, statement):
    ledger = ledger_of(ASSET, location=location)
    ledger.define(SERIES | {"segment": [{"method": "ipd"}]})
    ledger.publish("s", "2021-02")
    tamper(location, statement)
    (result,) = ledger.reproduce("s")
    assert (result.identical, result.differing) == (False, ("2021-02-28",))
    assert "propledger verify" in result.cause


def test_an_evidence_file_reproduces_without_the_ledger(cli):
    text = (
        ASSET + "; A 2021-02-10 capex 5 currency=GBP; A 2021-02-10 capex 5 currency=GBP; "
        "secret 2021-01 valuation 777; GBP/EUR 2021-01-31 fx_rate 1.2"
    )
    ledger = ledger_of(text, "A country=UK", location="ledger.db")
    ledger.define(
        SERIES
        | {"segment": [{"method": "ipd"}], "where": {"country": "UK"}, "currency": "EUR", "fx_max_age": 40}
    )
    ledger.publish("s", "2021-02")
    ledger.record("A", "valuation", "2021-02", 120, restate=True, reason="audit")
    ledger.publish("s", "2021-03")
    cli("--ledger ledger.db export --publication s --output s.json.gz")
    Path("ledger.db").unlink()
    assert totals(Ledger().reproduce(evidence_file="s.json.gz")[0].figures) == near([0, 1 / 120])
    assert "identical" in cli("reproduce --evidence s.json.gz").err
    content = gzip.decompress(Path("s.json.gz").read_bytes())
    assert b"secret" not in content
    Path("forged.gz").write_bytes(gzip.compress(content.replace(b'"120"', b'"125"')))
    assert "altered" in cli("reproduce --evidence forged.gz", 1).err
    assert "not an evidence file" in cli(f"reproduce --evidence {write('x.gz', 'import os')}", 1).err


@pytest.fixture
def thrice_published(stored):
    stored.import_files(many_funds(30, 4), known_at="2020-06-01")
    stored.record("F0001", "nav", "2020-02", 5, known_at="2020-07-01", restate=True, reason="audit")
    stored.define(SERIES | {"segment": [{"method": "dietz"}]})
    for month in (2, 3, 4):
        stored.publish("s", f"2020-0{month}")
    return stored


def outputs(ledger, **where):
    figures = [each.figures.write_csv() for each in ledger.reproduce("s", all=True, **where)]
    return [*figures, ledger.vintages("dietz", ["2020-06-15", "2020-07-15"], **where).write_csv()]


def test_local_processes_give_the_same_bytes(thrice_published):
    assert outputs(thrice_published, workers=2) == outputs(thrice_published)


def test_a_dask_cluster_gives_the_same_bytes(thrice_published):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", scheduler_port=0, dashboard_address=None
    ) as cluster:
        assert outputs(thrice_published, scheduler=cluster.scheduler_address) == outputs(thrice_published)
        assert cluster.scheduler.n_tasks == 5


def test_a_malformed_scheduler_address_is_explained():
    with pytest.raises(LedgerError, match="Dask cluster"):
        ledger_of(ASSET, location="ledger.db").vintages("ipd", ["2021-01-01"], scheduler="nonsense://")
