"""A ledger that colleagues share, on disks that fill up, and on servers with settings of their own."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import uuid
from contextlib import closing, contextmanager
from pathlib import Path, PureWindowsPath

import polars as pl
import pytest

from helpers import REGISTRY, ROOT, events, ledger_of, many_funds, sql
from propledger import Ledger, LedgerError
from propledger.output.files import write_table
from propledger.recording import spool
from propledger.store import sqlite_file

NAVS = "F 2021-01 nav 100; F 2021-02 nav 110"
NOBODY = 65534


@pytest.fixture(params=["new", "released"])
def shared(request):
    """In a folder that other users can reach. The released one is in WAL mode."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ledger.db")
        if request.param == "new":
            ledger_of(NAVS, location=path)
        else:
            shutil.copy(ROOT / "tests/fixtures/format_1.db", path)
            sql(str(path), "PRAGMA journal_mode = WAL")
        path.chmod(0o644)
        yield path


@contextmanager
def as_a_colleague():
    if not hasattr(os, "geteuid") or os.geteuid():
        pytest.skip("only root can act as another user")
    os.setresuid(NOBODY, NOBODY, 0)
    try:
        yield
    finally:
        os.setresuid(0, 0, 0)


@pytest.mark.parametrize("folder_mode", [0o777, 0o755])
def test_a_colleague_reads_and_leaves_nothing_behind(shared, folder_mode):
    shared.parent.chmod(folder_mode)
    commits = Ledger(shared, REGISTRY).verify().commits
    with as_a_colleague():
        assert Ledger(shared, REGISTRY).verify().commits == commits
        with pytest.raises(LedgerError, match="read-only"), Ledger(shared, REGISTRY)._database.writing():
            pass
    assert os.listdir(shared.parent) == ["ledger.db"]
    assert Ledger(shared, REGISTRY).record("New", "nav", "2021-03", 1).commit == commits + 1
    assert sql(str(shared), "PRAGMA journal_mode") == [("delete",)]


def test_a_read_without_locks_is_refused_if_the_owner_writes_meanwhile():
    ledger_of(NAVS, location="ledger.db")
    sql("ledger.db", "PRAGMA journal_mode = WAL")
    with pytest.raises(LedgerError, match="changed while"), Ledger("ledger.db")._database.reading():
        Ledger("ledger.db", REGISTRY).import_files(many_funds(50))


def test_commits_that_are_still_in_a_wal_file_are_seen_through_a_link():
    ledger = ledger_of(NAVS, location="ledger.db")
    with closing(sqlite3.connect("ledger.db")) as still_open:
        still_open.execute("PRAGMA journal_mode = WAL")
        still_open.execute("SELECT * FROM commits").fetchall()
        ledger.record("F", "nav", "2021-03", 120)
        Path("ledger.db").chmod(0o444)
        Path("link.db").symlink_to("ledger.db")
        assert Path("ledger.db-wal").stat().st_size
        assert Ledger("link.db", REGISTRY).verify().commits == 2


def test_a_writer_says_that_it_waits_and_stops_at_ctrl_c(stored, location):
    stored.import_files(events(NAVS))
    command = [
        sys.executable,
        "-m",
        "propledger_cli",
        "--ledger",
        location,
        "record",
        "F",
        "nav",
        "2021-03",
        "1",
    ]
    listening = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with (
        stored._database.writing(),
        subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=listening) as rival,
    ):
        assert "waiting" in rival.stderr.readline()
        rival.send_signal(signal.SIGINT)
        assert "Traceback" not in rival.communicate(timeout=60)[1]
    assert stored.log().height == 1


@pytest.fixture
def small_disk():
    Path("disk").mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=1m", "none", "disk"], capture_output=True
    ).returncode:
        pytest.skip("cannot mount a tmpfs")
    yield (disk := Path("disk").resolve())
    subprocess.run(["umount", "--lazy", disk], check=True)


def fill(disk):
    with pytest.raises(OSError, match="No space"):
        (disk / "filler").write_bytes(bytes(2**21))


def test_a_ledger_on_a_full_disk_can_be_read_and_copied(shared, small_disk):
    ledger = Ledger(shutil.copy(shared, small_disk), REGISTRY)
    fill(small_disk)
    with pytest.raises(LedgerError, match="disk is full"):
        ledger.import_files(many_funds(50))
    assert ledger.copy("elsewhere.db").commits == ledger.log().height == Ledger(shared).log().height


def test_a_full_temporary_folder_is_explained_and_left_clean(small_disk, monkeypatch):
    fill(small_disk)
    monkeypatch.setattr(tempfile, "tempdir", str(small_disk))
    monkeypatch.setattr(spool, "BATCH_EVENTS", 100)
    with pytest.raises(LedgerError, match="temporary folder"):
        Ledger("ledger.db", REGISTRY).import_files(many_funds(50))
    write_table(many_funds(50), "out.xlsx", "xlsx")
    assert os.listdir(small_disk) == ["filler"]


def test_output_keeps_a_files_permissions_and_its_link():
    Path("private.csv").touch(0o600)
    Path("link.csv").symlink_to("private.csv")
    write_table(pl.DataFrame({"a": [1]}), "link.csv", "csv")
    assert Path("link.csv").is_symlink()
    assert (Path("private.csv").read_text(), Path("private.csv").stat().st_mode & 0o777) == ("a\n1\n", 0o600)


def test_text_too_long_for_a_cell_is_not_cut_in_silence(notices):
    write_table(pl.DataFrame({"reason": ["x" * 40_000]}), "out.xlsx", "xlsx")
    assert "1 text in reason had to be cut" in notices.text


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"\\server\share\a b.db", "file:////server/share/a%20b.db"),
        (r"C:\50%\x#.db", "file:///C:/50%25/x%23.db"),
    ],
)
def test_windows_paths_make_uris_with_no_host(path, uri):
    assert sqlite_file.uri(PureWindowsPath(path)) == uri


def test_writers_wait_for_each_other_whatever_the_servers_isolation_level(postgres):
    from concurrent.futures import ThreadPoolExecutor

    ledger = ledger_of(NAVS, location=postgres)
    sql(
        postgres,
        f"ALTER DATABASE {postgres.rpartition('/')[2]} SET default_transaction_isolation = 'repeatable read'",
    )
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: Ledger(postgres, REGISTRY).record(name, "nav", "2021-01", 1), "ABCDEGHI"))
    assert ledger.verify().commits == 9


def test_a_database_that_is_not_utf8_is_refused(postgres):
    name = f"latin_{uuid.uuid4().hex}"
    sql(postgres, f"CREATE DATABASE {name} ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0")
    try:
        with pytest.raises(LedgerError, match="not a UTF-8 database"):
            ledger_of(NAVS, location=f"{postgres.rpartition('/')[0]}/{name}")
    finally:
        sql(postgres, f"DROP DATABASE {name} WITH (FORCE)")


def test_a_servers_refusals_name_their_true_cause(postgres):
    ledger_of(NAVS, location=postgres)
    role = f"guest_{uuid.uuid4().hex[:8]}"
    sql(postgres, f"CREATE ROLE {role} LOGIN PASSWORD 'x'")
    with pytest.raises(LedgerError, match="SELECT grants"):
        Ledger(f"postgresql://{role}:x@{postgres.partition('@')[2]}").log()
    with pytest.raises(LedgerError, match="Correct that option"):
        Ledger(f"{postgres}?sslmod=require").log()


def test_reproducing_everything_takes_one_connection(postgres, monkeypatch):
    import psycopg

    ledger = ledger_of(NAVS + "; F 2021-03 nav 120", location=postgres)
    ledger.define({"name": "s", "history": "frozen", "segment": [{"method": "dietz"}]})
    for month in ("2021-02", "2021-03"):
        ledger.publish("s", month)
    opened, connect = [], psycopg.connect
    monkeypatch.setattr(
        psycopg, "connect", lambda *given, **named: opened.append(1) or connect(*given, **named)
    )
    assert len(Ledger(postgres, REGISTRY).reproduce(all=True)) == 2
    assert len(opened) == 1


def test_income_and_an_equal_distribution_are_two_facts():
    ledger = ledger_of(NAVS + "; F 2021-02-28 net_income 5")
    ledger.import_files(events("F 2021-02-28 distribution 5"))
    assert ledger.events().height == 4
