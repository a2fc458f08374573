"""What a person at a terminal sees, and what Windows does to arguments and redirected output."""

import io
import json
import shlex
import sys
from datetime import date
from pathlib import Path

import polars as pl
import pytest
import typer

from helpers import csv_rows, ledger_of, read, write
from propledger_cli.guide import EXAMPLE_OF, commands, summary
from propledger_cli.main import app, run
from propledger_cli.tables import table

ROOT = typer.main.get_command(app)
LONG = "the closing value is estimated from the two valuations around it"
FIGURES = pl.DataFrame(
    {
        "sector": ["residential", "retail", "office"],
        "period_start": [date(2021, 1, 1)] * 2 + [date(2021, 2, 1)],
        "period_end": [date(2021, month, 28) for month in (3, 4, 5)],
        "total_return": [0.0123, -0.4567, 0.0891],
        "income_return": [0.01] * 3,
        "index_level": [101.23, 55.0, 59.9],
        "constituents": [10, 11, 12],
        "capital_employed": [1.5e12, 2.5e12, 3.5e12],
        "method": ["ipd@1"] * 3,
        "note": [LONG, None, LONG],
    }
)


@pytest.fixture
def funds():
    return ledger_of("Łódź 2021-03 nav 100; Łódź 2021-04 nav 110", location="propledger.db")


@pytest.mark.parametrize("width", [50, 60, 80, 100, 140])
def test_a_table_fits_and_accounts_for_every_column(width):
    shown = table(FIGURES, width=width)
    assert max(map(len, shown.splitlines())) <= width
    words = " ".join(shown.split())
    assert all(each in words for each in ("residential", "2021-04-28", "-45.67%", "ipd@1", LONG))
    left_out = words.partition("Not shown: ")[2]
    for heading, figure in {"capital employed": "2,500,000,000,000", "index level": "101.23"}.items():
        assert (figure in words) != (heading in left_out)


def test_a_table_that_fits_is_left_alone():
    assert table(FIGURES, width=300) == table(FIGURES)


def test_a_value_is_constant_only_if_the_hidden_rows_have_it_too():
    frame = pl.DataFrame({"entity": ["F" * 30] * 99, "status": ["published"] * 99, "row": range(99)})
    frame[50, "status"] = "provisional"
    assert "status published" not in table(frame, width=40)


def test_long_text_wraps_between_words():
    shown = table(pl.DataFrame({"entity": ["A", "B"], "finding": [LONG, "short"]}), width=40)
    assert max(map(len, shown.splitlines())) <= 40
    assert LONG in " ".join(shown.split())


def test_only_a_terminal_gets_fitted_tables_and_wrapped_notes(cli, funds, monkeypatch):
    monkeypatch.setenv("COLUMNS", "50")
    piped = cli("index --method dietz --fx fixed")
    assert max(map(len, piped.out.splitlines())) > 50
    for stream in (sys.stdout, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    shown = cli("index --method dietz --fx fixed")
    assert max(map(len, (shown.out + shown.err).splitlines())) <= 50
    assert shown.err.split() == piped.err.split()
    assert "Not shown" not in cli("index --method dietz --full").out


def test_help_lists_each_command_under_its_job_on_one_line(cli):
    assert set(EXAMPLE_OF) == set(commands(ROOT)), "give each command a job and an example in guide.py"
    lines = [" ".join(line.split()) for line in cli("--help").out.splitlines()]
    assert {"Record:", "Calculate:", "Publish:", "Investigate:", "Extend:", "Administer:"} <= set(lines)
    assert [name for name, each in commands(ROOT).items() if f"{name} {summary(each)}" not in lines] == []


@pytest.mark.parametrize("name", EXAMPLE_OF)
def test_each_example_is_shown_and_is_well_formed(name):
    command = commands(ROOT)[name]
    context = command.make_context(name, shlex.split(EXAMPLE_OF[name].removeprefix(f"propledger {name}")))
    assert EXAMPLE_OF[name] in command.get_help(context)


def test_the_shell_can_complete_commands(cli, monkeypatch):
    for name, value in {"_PROPLEDGER_COMPLETE": "complete_bash", "COMP_WORDS": "propledger publ"}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("COMP_CWORD", "1")
    assert cli("").out.split() == ["publish", "publications"]


def test_global_options_work_after_the_command(cli):
    cli("record F nav 2021-03 5 --ledger other.db --author Ann")
    assert csv_rows(cli("log --format csv --ledger other.db").out)[0]["author"] == "Ann"
    assert "absent.py" in cli("methods --plugin absent.py", 1).err
    assert "Give one" in cli("--ledger other.db log --ledger third.db", 1).err
    assert not Path("propledger.db").exists()


def test_windows_expands_file_arguments_alone(cli, monkeypatch, tmp_path):
    monkeypatch.setattr("propledger_cli.paths.on_windows", lambda: True)
    monkeypatch.setenv("HOME", str(tmp_path))
    for month in "34":
        write(f"{month}.csv", f"entity,date,type,amount\nF,2021-0{month},nav,5\n")
    cli("--ledger ~/home.db import '*.csv' --reason '~/5% of $HOME *.csv'")
    cli("log --ledger ~/home.db --output ~/log.json")
    (row,) = json.loads(Path("log.json").read_text())
    assert (row["events"], row["reason"]) == (2, "~/5% of $HOME *.csv")


@pytest.mark.parametrize("line", ["entities", "explain --method dietz --period 2021-04 --format json"])
def test_redirected_output_is_utf8_under_a_windows_code_page(funds, monkeypatch, line):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), "cp1252"))
    with pytest.raises(SystemExit):
        run(line.split())
    assert "Łódź" in written.getvalue().decode()


def test_csv_for_excel_differs_only_by_its_mark(cli, funds):
    cli("export --format excel-csv --output excel.csv")
    assert Path("excel.csv").read_bytes() == b"\xef\xbb\xbf" + cli("export").out.encode()
    assert read("excel.csv")["entity"].to_list() == ["Łódź"] * 2


def test_a_pipe_keeps_the_minor_columns_and_a_narrow_terminal_names_them():
    minor = ["period_start", "capital_employed"]
    assert table(FIGURES, minor=minor).splitlines()[3].split()[6:9] == [
        "ipd@1",
        "2021-01-01",
        "1,500,000,000,000",
    ]
    shown = " ".join(table(FIGURES, minor=minor, width=100).split())
    assert "Not shown: period start, capital employed." in shown


def test_an_unchanging_coverage_gives_way_before_a_return():
    shown = table(FIGURES.drop("note").with_columns(coverage=1.0), width=80)
    assert "coverage 100.00%" in shown
    assert "income" in shown.splitlines()[0]


def test_a_file_named_like_another_format_is_said_to_hold_text(cli, funds):
    assert "plain text" in cli("index --method dietz --output index.xls").err
    assert "plain text" not in cli("index --method dietz --output index.txt").err


@pytest.mark.parametrize("command", ["returns --method dietz", "irr"])
def test_amounts_in_several_currencies_get_a_note(cli, command):
    text = "A 2021-03 nav 100 currency=GBP; A 2021-04 nav 110 currency=GBP;"
    ledger_of(text + text.replace("A", "B").replace("GBP", "EUR"), location="propledger.db")
    assert "do not add them: A is in GBP, B is in EUR" in cli(command).err
    assert "do not add them" not in cli(f"{command} --entity A").err


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ('[[segment]]\nmethod = "dietz"\nby = ["sector"]', "Move it above"),
        ('method = "dietz"', "Move it under"),
        ('[segment]\nmethod = "dietz"', "[[segment]]"),
        ("title = Funds", "needs quotes"),
    ],
)
def test_a_slip_in_a_definition_gets_its_next_step(cli, funds, text, advice):
    write("s.toml", f'name = "s"\nhistory = "frozen"\nfrequency = "month"\n{text}')
    assert advice in cli("define s.toml", 1).err
