"""Killed processes, rival writers, full disks and lost connections: nothing is lost."""

import os
import random
import re
import sqlite3
import subprocess
import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import pytest

from helpers import REGISTRY, ROOT, events, many_funds, sql, write
from propledger import Ledger, LedgerError
from propledger.recording import spool
from propledger.store import writer
from propledger.store.database import Database

SERIES = {"name": "s", "history": "frozen", "segment": [{"method": "dietz"}]}
WRITE_FOR_EVER = """
import sys
sys.path.insert(0, sys.argv[3])
import polars as pl
from helpers import REGISTRY, many_funds
from propledger import Ledger
ledger, file = Ledger(sys.argv[1], REGISTRY), many_funds(200, 3)
print(flush=True)
for number in range(10_000):
    if sys.argv[2] == "import":
        ledger.import_files(file.with_columns(pl.col("entity") + f"-{ledger.log().height}"))
    else:
        ledger.publish("s", "2020-03-31", restate=True, reason="again")
"""


@pytest.mark.parametrize("action", ["import", "publish"])
@pytest.mark.slow
def test_a_killed_writer_leaves_each_commit_whole_or_absent(stored, location, action):
    file = many_funds(200, 3)
    stored.import_files(file)
    stored.define(SERIES)
    stored.publish("s", "2020-03-31")
    chance = random.Random(action)
    for _ in range(3):
        with subprocess.Popen(
            [sys.executable, "-c", WRITE_FOR_EVER, location, action, ROOT / "tests"], stdout=subprocess.PIPE
        ) as child:
            child.stdout.readline()
            time.sleep(chance.uniform(0.05, 0.7))
            assert child.poll() is None
            child.kill()
        assert stored.verify().ok
    log = stored.log()
    assert set(log.filter(action="import")["events"]) == {file.height}
    assert stored.publications().height == log.filter(action="publish").height
    assert stored.reproduce("s")[0].identical


def test_a_kill_just_before_the_commit_stores_nothing(stored, location):
    stored.record("F", "nav", "2020-01-31", 1)
    many_funds(2000, 6).write_csv("big.csv")
    program = (
        "import os, sys; from propledger import Ledger; from propledger.store.writer import Draft\nseal "
        "= Draft.seal\nDraft.seal = lambda *given: "
        "(seal(*given), os._exit(9))\nLedger(sys.argv[1]).import_files('big.csv')"
    )
    assert subprocess.run([sys.executable, "-c", program, location]).returncode == 9
    assert (stored.verify().ok, stored.export().height) == (True, 1)


def at_once(location, *jobs):
    """Each job gets a ledger object, and so a connection, of its own. Returns results and refusals."""
    ready = Barrier(len(jobs))

    def attempt(job):
        ledger = Ledger(location, REGISTRY)
        ready.wait()
        try:
            return job(ledger)
        except LedgerError as error:
            return error

    with ThreadPoolExecutor(len(jobs)) as pool:
        return list(pool.map(attempt, jobs))


@pytest.mark.slow
def test_eight_writers_lose_nothing_and_readers_see_whole_commits(stored, location):
    program = (
        "import sys, polars as pl; from propledger import Ledger\nfor n in range(3): "
        "Ledger(sys.argv[1]).import_files(pl.DataFrame({'entity': [f'{sys.argv[2]}-{n}-{i}' for i in "
        "range(250)], 'date': '2020-01-31', 'type': 'nav', 'amount': 1}))"
    )
    writers = [
        subprocess.Popen([sys.executable, "-c", program, location, str(number)]) for number in range(8)
    ]
    seen = set()
    while any(each.poll() is None for each in writers):
        if stored._database.exists():
            seen.add(stored.export().height)
        time.sleep(0.1)
    assert [each.returncode for each in writers] == [0] * 8
    assert seen
    assert all(count % 250 == 0 for count in seen)
    assert stored.log()["commit"].to_list() == list(range(1, 25))
    assert (stored.verify().ok, stored.verify().events) == (True, 6000)


def test_rival_versions_of_one_fact_cannot_both_pass(stored, location):
    stored.record("F", "nav", "2020-01-31", 1)
    results = at_once(
        location, *(lambda each, n=n: each.record("F", "nav", "2020-02-29", n) for n in range(4))
    )
    assert sum(isinstance(each, LedgerError) for each in results) == 3


def test_rival_corrections_cannot_both_pass(stored, location):
    file = "F 2021-03-31 nav 1000; F 2021-04-{} contribution 100; F 2021-04-30 nav 1110"
    stored.import_files(events(file.format(15)))
    stored.retract("F", "contribution", "2021-04-15", reason="wrong day")
    results = at_once(
        location,
        *(
            lambda each, day=day: each.import_files(events(file.format(day)), restate=True, reason="re-dated")
            for day in (16, 17)
        ),
    )
    assert sum(isinstance(each, LedgerError) for each in results) == 1
    assert stored.events(type="contribution").height == 1


def test_a_correction_is_refused_if_another_got_in_while_it_waited(stored, location):
    stored.record("F", "nav", "2021-04-30", 1010)
    ready = Barrier(2)

    def correct(amount):
        def wait_for_the_other(stage, *_):
            if stage == "reading":
                ready.wait()

        return lambda each: each.import_files(
            events(f"F 2021-04-30 nav {amount}"), restate=True, reason="audit", progress=wait_for_the_other
        )

    refusals = [
        each for each in at_once(location, correct(1020), correct(1030)) if isinstance(each, LedgerError)
    ]
    assert len(refusals) == 1
    assert "while this import" in str(refusals[0])
    assert stored.log().height == 2


def test_one_period_is_published_once(stored, location):
    stored.import_files(many_funds(3, 3))
    stored.define(SERIES)
    results = at_once(location, *[lambda each: each.publish("s", "2020-03-31")] * 3)
    assert sum("already published" in str(each) for each in results) == 2


def test_a_full_disk_loses_nothing(monkeypatch):
    ledger = Ledger("ledger.db", REGISTRY)
    ledger.record("F", "nav", "2020-01-31", 1)
    connect = sqlite3.connect

    def with_little_room(*given, **named):
        connection = connect(*given, **named)
        connection.execute("PRAGMA max_page_count = 16")
        return connection

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", with_little_room)
        with pytest.raises(LedgerError, match="disk is full"):
            ledger.import_files(many_funds(400))
    assert (ledger.verify().ok, ledger.export().height) == (True, 1)


def test_a_full_server_loses_nothing(postgres):
    ledger = Ledger(postgres, REGISTRY)
    ledger.record("F", "nav", "2020-01-31", 1)
    sql(
        postgres,
        "CREATE FUNCTION full_disk() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE disk_full USING "
        "MESSAGE = 'could not extend file: No space left on device'; END $$",
        "CREATE TRIGGER full_disk BEFORE INSERT ON commits EXECUTE FUNCTION full_disk()",
    )
    with pytest.raises(LedgerError, match="disk is full"):
        ledger.import_files(many_funds(40))
    assert (ledger.verify().ok, ledger.export().height) == (True, 1)


def test_a_read_only_file_can_be_read_and_not_written():
    Ledger("ledger.db", REGISTRY).record("F", "nav", "2020-01-31", 1)
    os.chmod("ledger.db", 0o444)
    ledger = Ledger("ledger.db", REGISTRY)
    with pytest.raises(LedgerError, match="read-only"):
        ledger.record("F", "nav", "2020-02-29", 1)
    assert ledger.verify().events == 1
    assert os.listdir() == ["ledger.db"]


def test_a_file_that_is_no_ledger_is_left_alone():
    write("notes.db", "Not a database, but long enough to be mistaken for one. " * 9)
    sql("other.db", "CREATE TABLE invoices (x)")
    for name in ("notes.db", "other.db"):
        before = Path(name).read_bytes()
        for attempt in (Ledger.log, lambda each: each.record("F", "nav", "2020-01-31", 1)):
            with pytest.raises(LedgerError, match="not a propledger ledger"):
                attempt(Ledger(name, REGISTRY))
        assert Path(name).read_bytes() == before


def test_a_folder_is_not_taken_for_a_failing_disk():
    os.mkdir("ledgers")
    for attempt in (Ledger.log, Ledger.verify, lambda each: each.record("F", "nav", "2020-01-31", 1)):
        with pytest.raises(LedgerError, match="ledgers is a folder"):
            attempt(Ledger("ledgers", REGISTRY))


def test_a_newer_format_is_refused(stored, location):
    stored.record("F", "nav", "2020-01-31", 1)
    sql(location, "UPDATE ledger_format SET version_num = '99'")
    for attempt in (Ledger.log, lambda each: each.record("F", "nav", "2020-02-29", 1)):
        with pytest.raises(LedgerError, match=r"format 99.*Upgrade"):
            attempt(Ledger(location, REGISTRY))


def test_a_dropped_connection_loses_nothing(postgres, monkeypatch):
    ledger = Ledger(postgres, REGISTRY)
    ledger.record("F", "nav", "2020-01-31", 1)
    seal = writer.Draft.seal

    def after_a_cut(draft, *given):
        ours = draft._connection.exec_driver_sql("SELECT pg_backend_pid()").scalar()
        sql(postgres, f"SELECT pg_terminate_backend({ours}, 5000)")
        return seal(draft, *given)

    monkeypatch.setattr(writer.Draft, "seal", after_a_cut)
    with pytest.raises(LedgerError, match="connection was lost"):
        ledger.import_files(many_funds(40))
    assert (ledger.verify().ok, ledger.export().height) == (True, 1)


def test_a_password_is_never_shown(postgres, cli):
    wrong = re.sub(r"//(\w+)(:[^@]*)?@", r"//\1:hunter2@", postgres) + "_missing"
    for url in (
        wrong,
        wrong.replace(":hunter2", "") + "?password=hunter2",
        wrong.replace("hunter2", "x@hunter2"),
        wrong.replace("postgresql", "postgersql"),
    ):
        assert "hunter2" not in cli(f"--ledger '{url}' log", 1).err
    assert "hunter2" not in repr(Ledger(wrong))


def test_the_documented_roles_can_do_what_they_should(postgres):
    Ledger(postgres, REGISTRY).import_files(many_funds(40, 3))
    suffix = uuid.uuid4().hex[:8]
    script = re.search(r"```sql\n(.*?)```", (ROOT / "docs/operations.md").read_text(), re.S)[1]
    sql(postgres, re.sub(r"(ledger_(reader|writer))", rf"\1_{suffix}", script))
    reader, appender = (
        re.sub(r"//[^@]*@", f"//ledger_{role}_{suffix}:change-me@", postgres) for role in ("reader", "writer")
    )
    assert Ledger(appender, REGISTRY).import_files(many_funds(90, 3)).commit == 2
    assert Ledger(reader, REGISTRY).verify().ok
    with pytest.raises(LedgerError, match="read-only for you"):
        Ledger(reader, REGISTRY).record("F", "nav", "2020-01-31", 1)
    with pytest.raises(Exception, match="must be owner"):
        sql(appender, "ALTER TABLE events DISABLE TRIGGER USER")


def test_an_import_that_spills_to_disk_stores_the_same_events(stored, monkeypatch):
    file = many_funds(60).sample(fraction=1, shuffle=True, seed=1)
    whole = Ledger(":memory:", REGISTRY)
    whole.import_files(file, known_at="2021-01-01")
    monkeypatch.setattr(spool, "BATCH_EVENTS", 150)
    monkeypatch.setattr("propledger.intake.limits.CHUNK_ROWS", 500)
    stored.import_files(file, known_at="2021-01-01")
    assert stored.export().equals(whole.export())
    assert stored.verify().ok
    assert stored.import_files(file).commit is None


def test_a_missing_ledger_is_not_created_by_reading():
    with pytest.raises(LedgerError, match=r"typo\.db"):
        Ledger("typo.db", REGISTRY).returns("dietz")
    assert not Database("typo.db").exists()
    assert os.listdir() == []
