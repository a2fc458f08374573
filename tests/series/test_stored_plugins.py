"""A team's own rule outlives its file."""

import gzip
import shutil
from pathlib import Path

import pytest

from helpers import REGISTRY, ledger_of, near, sql, totals, write
from propledger import Ledger, LedgerError
from propledger.extension.sources import Source
from propledger.series.stored_plugins import restore
from propledger.store.history import MemoryHistory, StoredDocument

ASSET = "A 2021-01 valuation 100; A 2021-02 valuation 110; A 2021-03 valuation 121"
SERIES = {"name": "s", "history": "frozen", "segment": [{"method": "mine"}]}
RULE = """
    import polars as pl
    from propledger.plugin import Methodology, hookimpl
    from propledger_methods import assets, ipd
    {imports}

    open("ran", "w").close()

    def compute(facts, _):
        return ipd.compute(facts, ipd.IpdParameters()).with_columns(pl.col("gain") * SHARE)

    @hookimpl
    def register_methodologies(register):
        about = dict(title="", source="", formula="total_return = gain / capital_employed")
        register(Methodology(name="mine", version=1, compute=compute, reads=assets.READS, **about))
"""
LAYOUTS = {
    "loose files": ("team/rule.py", "team/shares.py", "from shares import SHARE"),
    "relative import": ("team/house/__init__.py", "team/house/shares.py", "from .shares import SHARE"),
    "absolute import": ("team/house/__init__.py", "team/house/shares.py", "from house.shares import SHARE"),
    "whole module": ("team/rule.py", "team/lib/shares.py", "import lib.shares; SHARE = lib.shares.SHARE"),
}


def published(layout="loose files"):
    rule, constants, imports = LAYOUTS[layout]
    Path(constants).parent.mkdir(parents=True)
    write(constants, "SHARE = 0.5  # Łódź\n")
    ledger = ledger_of(ASSET, location="ledger.db", plugins=[write(rule, RULE.format(imports=imports))])
    ledger.define(SERIES)
    ledger.publish("s", "2021-02")
    return ledger


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_lost_plugin_is_restored_and_reproduces(layout):
    published(layout)
    shutil.rmtree("team")
    Path("ran").unlink()
    (result,) = Ledger("ledger.db", REGISTRY).reproduce("s")
    assert (result.identical, result.checked) == (False, False)
    assert "could not check" in str(result)
    assert "plugin restore mine@1" in str(result)
    entry, *_ = Ledger("ledger.db", REGISTRY).restore_plugin("mine@1", "back")
    assert not Path("ran").exists()
    (result,) = Ledger("ledger.db", [entry]).reproduce("s")
    assert result.identical
    assert totals(result.figures) == near([0.05])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_changed_constant_in_a_sibling_module_is_the_cause(layout):
    published(layout)
    rule, constants, _ = LAYOUTS[layout]
    write(constants, "SHARE = 0.6\n")
    ledger = Ledger("ledger.db", [rule])
    assert "the code of mine@1 has changed" in ledger.reproduce("s")[0].cause
    with pytest.raises(LedgerError, match="new version"):
        ledger.publish("s", "2021-03")


def test_the_source_is_stored_once_and_is_in_every_evidence_file(cli):
    ledger = published()
    ledger.publish("s", "2021-03")
    ledger.define(SERIES | {"name": "other"})
    ledger.publish("other", "2021-03")
    assert sql("ledger.db", "SELECT count(*) FROM documents WHERE body LIKE '%SHARE = 0.5%'") == [(1,)]
    assert ledger.verify().ok
    for name in ("s", "other"):
        ledger.export_evidence(name, f"{name}.gz")
        assert gzip.decompress(Path(f"{name}.gz").read_bytes()).count(b"SHARE = 0.5") == 1
        assert "could not check" in cli(f"reproduce --evidence {name}.gz", 1).err
        assert f"--plugin {name}/rule.py" in cli(f"plugin restore mine {name} --evidence {name}.gz").err
        assert "identical" in cli(f"--plugin {name}/rule.py reproduce --evidence {name}.gz").err


def test_restoring_overwrites_nothing():
    ledger = published()
    write("team/shares.py", "SHARE = 0.6\n")
    with pytest.raises(LedgerError, match="empty folder"):
        ledger.restore_plugin("mine@1", "team")
    assert "0.6" in Path("team/shares.py").read_text()
    with pytest.raises(LedgerError, match="It holds mine@1"):
        ledger.restore_plugin("ipd@1", "back")


@pytest.mark.parametrize(
    "name", ["../out.py", "/out.py", "a/../../out.py", "C:out.py", "..\\out.py", "NUL.py", ""]
)
def test_a_stored_name_cannot_leave_the_folder(name):
    source = Source("rule.py", {"rule.py": "", name: ""})
    body = {"methods": {"mine@1": source.fingerprint}, "sources": [source.stored()]}
    history = MemoryHistory(None, stored=[StoredDocument("publication", "s", 1, None, body)])
    with pytest.raises(LedgerError, match="not a plain path"):
        restore(history, "mine@1", Path("back"))
    assert list(Path().iterdir()) == []


def test_a_link_in_the_folder_is_not_followed_out_of_it():
    ledger = published("relative import")
    Path("back").mkdir()
    Path("elsewhere").mkdir()
    Path("back/house").symlink_to(Path("elsewhere").resolve())
    with pytest.raises(LedgerError, match="leads out"):
        ledger.restore_plugin("mine@1", "back")


def test_a_file_beside_a_plugin_does_not_hide_a_library():
    for name in ("polars.py", "calendar.py"):
        write(name, "raise RuntimeError")
    ledger = ledger_of(ASSET, plugins=[write("rule.py", RULE.format(imports="import calendar; SHARE = 1"))])
    assert totals(ledger.returns("mine")) == near([0.1, 0.1])


def test_a_publication_records_the_software():
    import platform

    import numpy
    import polars

    (software,) = published().publications()["software"]
    assert software.startswith("propledger 0.")
    assert software.endswith(
        f"python {platform.python_version()}, polars {polars.__version__}, numpy {numpy.__version__}"
    )
