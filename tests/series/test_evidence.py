"""An evidence file holds what the figures need and no more, and is tied to the ledger."""

import gzip
import json
import shutil
from pathlib import Path

import pytest

from helpers import REGISTRY, ROOT, events, ledger_of, tamper, write_rule
from propledger import Ledger, LedgerError
from propledger.series.proof import digest

MONTHS = ["2020-12", *(f"2021-0{month}" for month in range(1, 7))]
BOOKS = """
    U 2020-12 valuation 100; U 2021-03 valuation 130; U 2021-02-10 capex 3; U 2021-04-10 capex 7001
    U 2021-06 valuation 7002; Later 2021-03 valuation 7003; Berlin 2020-12 valuation 7004
    Berlin 2021-03 valuation 7005; Moved 2020-12 valuation 7006; Moved 2021-03 valuation 7007
"""
DESCRIBED = """
    U country=UK tenant=Oak; Later country=UK; Berlin country=DE tenant=Elm
    Moved country=DE; Moved country=UK valid_from=2021-05-01
"""


def published(ledger=None, segment=({"method": "ipd"},), **rules):
    ledger = ledger or ledger_of(BOOKS, DESCRIBED, "ledger.db")
    ledger.define(
        {"name": "s", "history": "frozen", "where": {"country": "UK"}, "segment": list(segment)} | rules
    )
    ledger.publish("s", "2021-01", reason="first reason", allow_missing=True)
    ledger.publish("s", "2021-02", allow_missing=True)
    ledger.export_evidence("s", "s.gz")
    return ledger


def content(path="s.gz"):
    return json.loads(gzip.decompress(Path(path).read_bytes()))["content"]


def forge(changed):
    Path("forged.gz").write_bytes(
        gzip.compress(json.dumps({"sha256": digest(changed), "content": changed}).encode())
    )


def held():
    return sorted(zip(*(content()["events"][name] for name in ("entity", "type", "amount")), strict=True))


def test_it_holds_what_the_figures_need_and_no_more():
    ledger = ledger_of(BOOKS, DESCRIBED)
    ledger.record("U", "valuation", "2020-12", 101, restate=True, reason="write-down")
    published(ledger)
    assert held() == [
        ("U", "attribute", "1"),
        ("U", "capex", "3"),
        ("U", "valuation", "101"),
        ("U", "valuation", "130"),
    ]
    assert not [word for word in ("Oak", "Berlin", "write-down", "first reason") if word in str(content())]


def test_it_holds_no_entity_that_left_before_the_series_began():
    ledger = ledger_of(
        BOOKS + "Sold 2020-06 valuation 5; Sold 2020-11-10 sale 6", DESCRIBED + "Sold country=UK"
    )
    published(ledger, **{"from": "2021-01-01"})
    assert {entity for entity, _, _ in held()} == {"U"}


def test_it_holds_no_earlier_restatements_reason():
    ledger = published()
    ledger.publish("s", "2021-02", restate=True, reason="a valuer's error", allow_missing=True)
    last = ledger.publish("s", "2021-03", allow_missing=True)
    ledger.export_evidence("s", "s.gz")
    assert "valuer" not in str(content())
    results = Ledger().reproduce(evidence_file="s.gz", all=True, expected_hash=last.hash)
    assert [(each.publication, each.identical) for each in results] == [(3, True), (4, True)]


def test_it_holds_a_funds_assets_and_rates_but_no_other_funds(notices):
    text = """
        A 2020-12 valuation 100 currency=GBP; A 2021-02 valuation 110 currency=GBP
        F 2020-12 debt 40 currency=GBP
        B 2020-12 valuation 700 currency=GBP; B 2021-02 valuation 710 currency=GBP
        G 2020-12 debt 70 currency=GBP
        GBP/USD 2020-12-31 fx_rate 1.4; EUR/USD 2020-12-31 fx_rate 1.2; EUR/JPY 2020-12-31 fx_rate 126
        GBP/USD 2021-03-31 fx_rate 1.5
    """
    ledger = ledger_of(text, "A fund=F; B fund=G country=UK; F country=UK; G country=DE")
    published(ledger, [{"method": "bottom_up"}], currency="EUR", fx_max_age=40)
    assert {entity for entity, _, _ in held()} == {"A", "F", "GBP/USD", "EUR/USD"}
    assert ("GBP/USD", "fx_rate", "1.5") not in held()


def test_it_holds_the_market_index_that_shapes_the_values():
    levels = [
        f"{name} {month} market_index {100 + step}" for name in "MN" for step, month in enumerate(MONTHS)
    ]
    shaped = {"method": "ipd", "set": {"interpolation": "shaped", "shape": "M"}}
    published(ledger_of(BOOKS + ";".join(levels), DESCRIBED), [shaped])
    assert [(name, level) for name, type, level in held() if type == "market_index"] == [
        ("M", str(level)) for level in range(100, 104)
    ]


def test_a_rule_that_looks_ahead_gets_later_events_and_the_export_says_so(notices):
    rule = write_rule(
        "months.with_columns(pl.col('gain') + pl.col('closing_value').max().over('entity') / 1e6)"
    )
    ledger = published(ledger_of(BOOKS, DESCRIBED, plugins=[rule]), [{"method": "mine"}])
    assert "also holds later events" in notices.text
    assert {entity for entity, _, _ in held()} == {"U"}
    assert ledger.reproduce(evidence_file="s.gz", expected_hash=ledger.publications()["hash"][-1])[
        0
    ].identical


def test_the_hash_that_publish_prints_proves_the_file(cli):
    published()
    hash = cli("--ledger ledger.db publish s --through 2021-03 --allow-missing").err.split("commit is ")[1][
        :64
    ]
    assert hash in cli("--ledger ledger.db publications").out
    assert "not of the commit" in cli(f"reproduce --evidence s.gz --hash {hash}", 1).err
    cli("--ledger ledger.db export --publication s --output s.gz")
    assert "Proved against the hash: the inputs" in cli(f"reproduce --evidence s.gz --hash {hash}").err
    assert "Not proved" in cli("reproduce --evidence s.gz").err


@pytest.mark.parametrize(
    "change",
    [
        lambda file: file["events"]["amount"].__setitem__(0, "99"),
        lambda file: file["events"]["grade"].__setitem__(0, "later"),
        lambda file: [column.pop(1) for column in file["events"].values()],
        lambda file: file["names"].update(extra=0),
        lambda file: file["documents"][0]["body"]["figures"].update(total_return=[0.5]),
        lambda file: file["documents"][1]["body"]["figures"].update(total_return=[0.5]),
        lambda file: file["documents"][1]["body"].pop("inputs"),
    ],
)
def test_an_altered_file_is_refused_whatever_its_own_hash_says(change):
    ledger, changed = published(), content()
    change(changed)
    forge(changed)
    with pytest.raises(LedgerError, match="altered"):
        ledger.reproduce(evidence_file="forged.gz", expected_hash=ledger.publications()["hash"][-1])


def test_a_whole_forgery_fails_against_the_genuine_hash():
    genuine = published().publications()["hash"][-1]
    published(ledger_of(BOOKS.replace("130", "140"), DESCRIBED))
    with pytest.raises(LedgerError, match="not of the commit"):
        Ledger().reproduce(evidence_file="s.gz", expected_hash=genuine)


def test_an_older_publication_says_what_is_not_proved(notices):
    ledger = Ledger(shutil.copy(ROOT / "tests/fixtures/erratum_1.db", "."), REGISTRY)
    ledger.export_evidence("s", "s.gz")
    assert ledger.reproduce(evidence_file="s.gz", expected_hash=ledger.publications("s")["hash"][-1])[
        0
    ].identical
    assert "Not proved: that the events" in notices.text


def test_verify_finds_what_plain_reproduce_takes_on_trust():
    ledger = published()
    assert ledger.reproduce("s", verify=True)[0].identical
    tamper("ledger.db", "UPDATE events SET amount = '1' WHERE amount = '7004'")
    assert ledger.reproduce("s")[0].identical
    with pytest.raises(LedgerError, match="commit 1 was tampered with"):
        ledger.reproduce("s", verify=True)


def test_later_data_changes_no_evidence():
    ledger, first = published(), Path("s.gz").read_bytes()
    ledger.import_files(
        events("U 2021-01 valuation 90; U 2021-01-05 capex 1"), known_at="2021-02-01", append=True
    )
    ledger.export_evidence("s", "s.gz")
    assert Path("s.gz").read_bytes() == first


@pytest.mark.parametrize("method", ["ipd", "mine"])
def test_an_events_details_are_in_the_file_only_for_a_plugin(method):
    books = BOOKS + "U 2021-01-12 capex 1 details.tenant=Rowan"
    ledger = ledger_of(books, DESCRIBED, plugins=[write_rule()] if method == "mine" else REGISTRY)
    published(ledger, [{"method": method}])
    assert ("Rowan" in json.dumps(content())) == (method == "mine")
    assert ledger.reproduce(evidence_file="s.gz", expected_hash=ledger.publications()["hash"][-1])[
        0
    ].identical
