"""Faults stay local."""

import subprocess
import sys
from importlib.metadata import entry_points
from pathlib import Path

import pytest

from helpers import REGISTRY, ledger_of, near, totals, write, write_rule
from propledger import Ledger, LedgerError
from propledger.extension.registry import Registry

ASSET = "A 2021-01 valuation 100; A 2021-02 valuation 110"


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("import polars", "import no_such_module, polars", r"ModuleNotFoundError.*mine\.py:\d"),
        ("def compute", "def def", "SyntaxError"),
        ("import polars", "raise SystemExit\nimport polars", "SystemExit"),
        ("register_methodologies", "register_methodolgies", "Did you mean 'register_methodologies'"),
        ("@hookimpl", "", "not marked as a hook"),
        ("(register)", "(registry)", "registry"),
        ("reads=assets.READS", "reads=['valuaton']", "Did you mean 'valuation'"),
        ("reads=assets.READS", "reads=['valuation']", "not declared"),
        ("reads=", "declares=[EventType('nav', 'flow')], reads=", "another meaning"),
        ("return months", "return months.drop('gain')", "no column gain"),
        ("return months", "return months.cast({'gain': str})", "gain as String"),
        ("return months", "return months.with_columns(entity=pl.lit('Z'))", "not given"),
        ("return months", "return None", "NoneType"),
        ("return months", "return 1 / 0", r"ZeroDivisionError.*mine\.py:\d"),
    ],
)
def test_a_broken_plugin_is_named_and_stops_nothing_else(old, new, says):
    file = write_rule()
    file.write_text(file.read_text().replace(old, new))
    ledger = ledger_of(ASSET, plugins=[file])
    assert totals(ledger.returns("ipd")) == near([0.1])
    with pytest.raises(LedgerError, match=says) as refusal:
        ledger.returns("mine")
    assert "mine" in str(refusal.value)


def test_a_clash_takes_the_name_from_both(notices):
    ledger = ledger_of(ASSET, plugins=[write_rule(name="ipd")])
    assert "mine.py" in notices.text
    with pytest.raises(LedgerError, match=r"both ipd and mine\.py"):
        ledger.returns("ipd")
    assert totals(ledger.returns("inrev")) == near([0.1])


def test_code_is_never_loaded_from_the_working_folder_unasked(cli):
    for name in ("mine.py", "conftest.py", "propledger_plugins.py", "env.py"):
        write(name, "open('ran', 'w')")
    cli("record A valuation 2021-01 1")
    cli("methods")
    assert not Path("ran").exists()
    assert "no plugin file" in cli("--plugin absent.py methods", 1).err


def test_a_ledger_with_a_plugins_event_types_opens_without_it():
    file = write_rule()
    file.write_text(file.read_text().replace("reads=", "declares=[EventType('ground_rent', 'flow')], reads="))
    ledger_of(ASSET + "; A 2021-02 'Ground rent' 3", location="ledger.db", plugins=[file])
    plain = Ledger("ledger.db", REGISTRY)
    assert plain.verify().ok
    assert plain.events(type="ground_rent")["amount"].to_list() == ["3"]
    assert totals(plain.returns("ipd")) == near([0.1])


def test_checks_and_readers_are_plugins_too():
    source = """
        import polars as pl
        from propledger.plugin import Check, Reader, Sheet, hookimpl

        def read(path, options):
            rows = [line.split() for line in path.read_text().splitlines()]
            cells = pl.DataFrame(rows, ["0", "1", "2"], orient="row").with_row_index("line", 1)
            return Sheet(["asset", "date", "valuation"], lambda: iter([cells]), header_line=0)

        def round_values(screening, _):
            values = screening.facts.of("valuation").filter(pl.col("amount") % 100 == 0)
            return values.select("entity", "date", finding=pl.lit("round"))

        @hookimpl
        def register_readers(register):
            register(Reader(name="spaced", suffixes=[".spaced"], read=read))

        @hookimpl
        def register_checks(register):
            about = dict(name="round", title="", remedy="ask", severity="warning")
            register(Check(**about, reads=["valuation"], find=round_values))
    """
    ledger = Ledger(":memory:", [write("extra.py", source)])
    ledger.import_files(write("a.spaced", "A 2021-01 100\nA 2021-02 110"))
    assert ledger.check().select("entity", "rule").rows() == [("A", "round")]


@pytest.fixture
def only_built_ins(monkeypatch):
    ours = [entry for entry in entry_points(group="propledger") if entry.dist.name == "propledger"]
    monkeypatch.setattr("propledger.extension.registry.entry_points", lambda group: ours)


def test_a_built_in_is_the_same_whether_or_not_the_others_are_loaded(only_built_ins):
    whole = Registry()
    for label, method in whole.methods.items():
        alone = Registry()
        assert alone.method(method.name) is alone.method(label) is method
        assert alone.types_read(method) == {name: whole.types[name] for name in method.reads}
        assert list(alone.types) == list(whole.types)
    with pytest.raises(LedgerError, match="Did you mean 'inrev'"):
        Registry().method("inrv")


def test_threads_are_not_the_first_to_hand_numpy_to_polars():
    code = "import polars, propledger.core.threads, numpy; print(polars._dependencies.numpy is numpy)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "True"
