import json
import os
import pty
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from helpers import REGISTRY, csv_rows, ledger_of, many_funds, near, write
from propledger import Ledger
from propledger.demo import run_demo

ODD = "=cmd|[class a]"
FUNDS = f"'{ODD}' 2021-03 nav 3000000000; '{ODD}' 2021-04 nav 2900000000; B 2021-03 nav 0; B 2021-04 nav 5"
QUERIES = [
    "events --history --to 2015-01",
    "entities",
    "log",
    "export --entity Aurora",
    "methods",
    "methods dietz",
    "methods --types",
    "methods --checks",
    "returns --method bottom_up",
    "index --method ipd --currency EUR --by country,sector --frequency all",
    "activity --method inrev --currency EUR",
    "trailing europe",
    "irr --by sector --currency EUR",
    "vintages --method dietz --as-of 2014-01-01 --as-of 2020-01-01",
    "series",
    "series europe",
    "publications",
    "reproduce europe --publication 1",
    "revisions europe",
    "revisions europe --drift",
    "explain europe --period 2021-Q1",
    "diff europe --publication 2 --unfrozen --from 2021",
    "compare --method dietz --against gips --frequency year",
    "check europe --limit outlier=0.04",
    "attribution --method ipd --currency EUR --portfolio fund=Drift --by country --relative geometric",
    "bridge Aurora --geared --frequency year",
    "values --method inrev --currency EUR --by country",
]


@pytest.fixture
def funds():
    return ledger_of(FUNDS, location="propledger.db")


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    run_demo(folder, say=len)
    return folder / "demo.db"


@pytest.mark.parametrize("query", QUERIES)
@pytest.mark.slow
def test_every_query_as_a_table_and_a_workbook(cli, demo, query):
    assert cli(f"--ledger {demo} {query}").out.count("\n") > 2
    assert cli(f"--ledger {demo} {query} --output out.xlsx").out == ""
    assert openpyxl.load_workbook("out.xlsx").active.max_row > 1


@pytest.mark.parametrize(
    "query",
    [
        "events",
        "entities",
        "export",
        "returns --method ipd",
        "index --method ipd --by sector",
        "activity --method ipd",
        "trailing --method ipd",
        "irr",
        "values --method ipd --by sector",
        "compare --method ipd --against inrev",
    ],
)
def test_a_query_that_matches_nothing_says_why(cli, demo, query):
    said = cli(f"--ledger {demo} {query} --where country=Narnia --format csv")
    assert csv_rows(said.out) == []
    assert "Narnia" in said.err


def test_a_table_cuts_nothing_and_shows_percentages(cli, funds):
    said = cli("returns --method dietz")
    assert said.out.splitlines()[3].split() == [
        "=cmd|[class",
        "a]",
        "2021-04-01",
        "2021-04-30",
        "-3.33%",
        "0.00%",
        "-3.33%",
        "3,000,000,000",
        "3,000,000,000",
        "2,900,000,000",
        "0.00",
        "0.00",
        "0.00",
        "0.00%",
    ]
    assert "B 2021-04-30" in said.err


def test_a_long_table_is_summarised(cli):
    ledger_of(many_funds(10), location="propledger.db")
    said = cli("returns --method dietz")
    assert "50 more rows" in said.out
    assert "--full" in said.err
    assert len(cli("returns --method dietz --full").out.splitlines()) == 113


def test_formats_for_programs(cli, funds):
    first, second = csv_rows(cli("returns --method dietz --format csv").out)
    assert (first["entity"], float(first["total_return"]), second["total_return"]) == (
        "'" + ODD,
        near(-1 / 30, 1e-17),
        "",
    )
    assert [
        row["total_return"] for row in json.loads(cli("returns --method dietz --format json").out)
    ] == near([-1 / 30, None])
    cli("returns --method dietz --output out.parquet")
    assert pl.read_parquet("out.parquet").equals(funds.returns("dietz"))
    assert json.loads(cli("returns --method ipd --format json").out) == []


def test_a_workbook_has_real_dates_percentages_and_no_formulas(cli, funds):
    cli("returns --method dietz --format xlsx --output out.xlsx")
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert (sheet["A2"].value, sheet["A2"].data_type, sheet["C2"].value) == (ODD, "s", datetime(2021, 4, 30))
    assert (sheet["D2"].number_format, sheet.freeze_panes) == ("0.00%", "A2")


def test_text_cannot_drive_the_terminal(cli, funds):
    funds.record("B", "nav", "2021-05", 1, reason="\x1b[2Jgone")
    assert "\\x1b[2Jgone" in cli("log").out


def test_output_never_replaces_a_ledger(cli, funds):
    assert "is a database" in cli("log --output propledger.db", 1).err
    assert "cannot write" in cli("log --output absent/x.csv", 1).err
    assert funds.verify().ok


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("returns", 2),
        ("returns --method dietz --format pdf", 2),
        ("index --method dietz --set basis", 2),
        ("index --method nope", 1),
        ("import absent.csv", 1),
        ("verify --hash 00", 1),
    ],
)
def test_exit_codes(cli, funds, line, code):
    assert cli(line, code).out == ""


def test_record_takes_a_negative_amount_and_the_other_columns(cli):
    cli(
        "--author ops record F net_income 2021-Q1 -5.50 --currency eur --ref a --detail basis=internal "
        "--known-at 2021-04-02"
    )
    (row,) = csv_rows(cli("events --format csv").out)
    assert list(row.values()) == [
        "F",
        "2021-03-31",
        "net_income",
        "-5.5",
        "EUR",
        "2021-01-01",
        "2021-04-02T00:00:00Z",
        "a",
        '{"basis":"internal"}',
        "1",
        "record",
        "",
    ]
    assert csv_rows(cli("log --format csv").out)[0]["author"] == "ops"


def test_a_dry_run_shows_the_reading_and_the_changes(cli, funds):
    said = cli(
        f"import {write('a.csv', 'Fund;Date;NAV' + chr(10) + 'B;30.04.2021;5,5')} --dry-run "
        "--restate --reason audit"
    )
    assert all(
        words in said.err
        for words in (
            "semicolons",
            "NAV = nav",
            "decimal mark ','",
            "dmy",
            "Dry run, nothing stored: 1 correction",
        )
    )
    assert said.out.split()[-2:] == ["5", "5.5"]


def test_market_sizes_and_members_from_the_command_line(cli):
    ledger_of(
        "A 2021-03 nav 1; A 2021-04 nav 2; B 2021-03 nav 1; B 2021-04 nav 1",
        "A country=UK; B country=FR",
        "propledger.db",
    )
    write("sizes.csv", "country,size\nUK,1\nFR,3")
    said = cli(
        "index --method dietz --reweight sizes.csv --method-by country --member 'UK=gips "
        "revalue=never' --format csv"
    )
    assert csv_rows(said.out)[0]["total_return"] == "0.25"


def test_the_demo_never_touches_a_users_ledger(cli, funds):
    funds.copy("demo.db")
    before = Path("demo.db").read_bytes()
    assert "did not write" in cli("demo", 1).err
    assert Path("demo.db").read_bytes() == before


def test_help_loads_no_heavy_library():
    program = (
        "import sys; from propledger_cli.main import run\ntry: run(['index', '--help'])\nfinally: "
        "print(sorted({'sqlmodel', 'polars', 'numpy'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).endswith("[]\n")


def test_a_parent_that_uses_polars_does_not_undo_our_memory_settings(monkeypatch):
    monkeypatch.setenv("_RJEM_MALLOC_CONF", "dirty_decay_ms:500,muzzy_decay_ms:1000")
    program = (
        "import os; from propledger_cli import process; process.tune(); import polars; "
        "print(os.environ['_RJEM_MALLOC_CONF'])"
    )
    settings = subprocess.check_output([sys.executable, "-c", program], text=True).strip()
    assert dict(each.split(":") for each in settings.split(","))["dirty_decay_ms"] == "10000"


def test_a_query_of_a_file_loads_no_database_toolkit():
    Ledger("ledger.db", REGISTRY).import_files(many_funds(2))
    program = (
        "import sys; from propledger_cli.main import run\n"
        "try: run(['--ledger', 'ledger.db', 'index', '--method', 'dietz'])\n"
        "finally: print(sorted({'sqlalchemy', 'alembic', 'polars'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).endswith("['polars']\n")


def test_a_long_import_shows_progress_on_a_terminal():
    many_funds(2200).write_csv("big.csv")
    ours, theirs = pty.openpty()
    shown = b""
    with subprocess.Popen(
        [sys.executable, "-m", "propledger_cli", "import", "big.csv"],
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
    ):
        os.close(theirs)
        try:
            while block := os.read(ours, 4096):
                shown += block
        except OSError:  # Linux's way of saying that the other end has closed
            pass
    assert b"storing" in shown
    assert b"Commit 1" in shown


def test_a_query_loads_nothing_that_only_other_commands_use():
    ledger_of("A 2020-01 nav 100; A 2020-02 nav 101", location="propledger.db")
    arguments = ["-X", "importtime", "-m", "propledger_cli", "index", "--method", "dietz", "--format", "csv"]
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    others = {
        "alembic",
        "hypothesis",
        "jinja2",
        "leather",
        "pendulum",
        "pyxirr",
        "python_calamine",
        "xlsxwriter",
    }
    assert "polars" in loaded
    assert not loaded & {*others, "propledger.analysis", "propledger.recording", "propledger.series.evidence"}
