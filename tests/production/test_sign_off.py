import gzip
import uuid
from pathlib import Path

import pytest

from helpers import REGISTRY, ledger_of, near, sql, totals
from propledger import Ledger, LedgerError

MILL = "Mill 2023-12 valuation 1000 known_at=2024-01-05; Mill 2024-01 valuation 1010 known_at=2024-02-05"
SERIES = {"name": "s", "history": "frozen", "segment": [{"method": "ipd"}]}


def by(name):
    return Ledger("propledger.db", REGISTRY, name)


def proposed(approvals, **options):
    ledger_of(MILL, location="propledger.db").define(SERIES | {"approvals": approvals}, known_at="2024-01-01")
    return by("Ann").publish("s", "2024-01", **options)


@pytest.mark.parametrize("as_of", [None, "2024-02-15"])
def test_a_proposal_takes_effect_with_its_last_approval(as_of, notices):
    assert proposed(2, as_of=as_of).commit is None
    with pytest.raises(LedgerError, match="made this proposal"):
        by(" ANN").approve("s")
    assert by("Bob").approve("s", dry_run=True).table["status"].to_list() == ["proposed"]
    assert not by("Bob").approve("s").in_effect
    with pytest.raises(LedgerError, match="already approved"):
        by("bob").approve("s")
    assert by("Ann").series("s")["status"].to_list() == ["provisional"]
    approval = by("Cy").approve("s")
    ledger = by("Ann")
    assert ledger.series("s", as_of=as_of).select("status", "total_return").rows() == [
        ("published", near(0.01))
    ]
    assert ledger.publications().select("author", "approved_by", "hash").rows() == [
        ("Ann", "Bob, Cy", approval.hash)
    ]
    ledger.export_evidence("s", "evidence.zip")
    assert ledger.reproduce(evidence_file="evidence.zip", expected_hash=approval.hash)[0].identical
    assert b'"by":"Cy"' in gzip.decompress(Path("evidence.zip").read_bytes())
    assert "approved by Bob at" in notices.text
    assert ledger.verify().ok
    with pytest.raises(LedgerError, match="nothing of 's' is waiting"):
        by("Di").approve("s")


def test_a_proposal_lapses_only_if_its_figures_would_differ():
    first = proposed(2).proposal
    by("Ann").record("Mill", "valuation", "2024-02", 1020)
    by("Bob").approve("s")
    commit = by("Ann").record("Mill", "valuation", "2024-01", 1011, restate=True, reason="audit").commit
    with pytest.raises(LedgerError, match="lapsed"):
        by("Cy").approve("s")
    assert by("Ann").log().height == commit
    assert "lapsed" in by("Ann").status("s", "2024-01").verdict
    by("Ann").publish("s", "2024-01")
    with pytest.raises(LedgerError, match="no open proposal"):
        by("Cy").approve("s", proposal=first)
    assert not by("Cy").approve("s").in_effect
    assert totals(by("Bob").approve("s").table) == near([0.011])


@pytest.mark.parametrize("known_at", [None, "2024-01-02"])
def test_lowering_the_number_needs_the_same_approval(known_at):
    ledger_of(MILL, location="propledger.db").define(SERIES | {"approvals": 1}, known_at="2024-01-01")
    by("Ann").define(SERIES, known_at=known_at)
    assert by("Ann").definition("s").approvals == 1
    with pytest.raises(LedgerError, match="made this proposal"):
        by("Ann").approve("s")
    assert by("Bob").approve("s").table.rows() == [("approvals", "1", "0")]
    assert by("Ann").publish("s", "2024-01").commit


def test_back_dating_to_before_the_rule_does_not_escape_it():
    ledger = ledger_of(MILL)
    ledger.define(SERIES, known_at="2024-01-01")
    ledger.define(SERIES | {"approvals": 1})
    assert ledger.publish("s", "2024-01", as_of="2024-02-15").proposal
    assert not ledger.publications().height


def test_on_postgresql_the_identity_is_the_role(postgres):
    ledger_of(MILL, location=postgres).define(SERIES | {"approvals": 1})
    Ledger(postgres, REGISTRY, "Ann").publish("s", "2024-01")
    with pytest.raises(LedgerError, match="their own role"):
        Ledger(postgres, REGISTRY, "Bob").approve("s")
    role, password = f"approver_{uuid.uuid4().hex}", uuid.uuid4().hex
    grant = f"GRANT SELECT, INSERT ON ALL TABLES IN SCHEMA public TO {role}"
    sql(postgres, f"CREATE ROLE {role} LOGIN PASSWORD '{password}'", grant)
    try:
        approver = Ledger(f"postgresql://{role}:{password}@{postgres.rpartition('@')[2]}", REGISTRY, "Ann")
        assert approver.approve("s").in_effect
        assert approver.publications()["approved_by"].to_list() == [role]
    finally:
        sql(postgres, f"DROP OWNED BY {role}", f"DROP ROLE {role}")
