"""What release 0.1.0 stored, published and calculated, today's code must give again."""

from collections import defaultdict
from itertools import zip_longest

import pytest

from propledger import Ledger
from propledger.testing import assert_methodology
from released import plan, stored

pytestmark = pytest.mark.released

AS_RELEASED = {"engine": 1}  # the arithmetic from before any erratum
TABLES = {method: stored.read(f"figures.{method}") for method in plan.LEDGERS}
SERIES = [(ledger, each["name"]) for ledger, definitions in plan.SERIES.items() for each in definitions]


@pytest.fixture(scope="module")
def ledgers(tmp_path_factory):
    return stored.open_copies(tmp_path_factory.mktemp("released"))


def is_same(old, new):
    if isinstance(old, float) and isinstance(new, float):
        return old == new or abs(new - old) <= 1e-12 * max(abs(old), 1)
    return old == new


def assert_same(table, released):
    """On the released columns, but for the wording of notes."""
    today = stored.plain(table.select(*released))
    rows = list(zip(*released.values(), strict=True))
    assert table.height == len(rows)
    for name in [name for name in released if name != "note"]:
        for row, old, new in zip(rows, released[name], today[name], strict=True):
            assert is_same(old, new), f"{name} was {old} and is now {new}, in the row {row}"


def assert_no_note_is_lost(table, released):
    """Notes may be reworded or added, but must still tell apart the rows that they told apart."""
    meanings = defaultdict(set)
    for old, new in zip(released["note"], table["note"], strict=True):
        assert new or not old, f"the note '{old}' is gone"
        meanings[new].add(old)
    for new, olds in meanings.items():
        assert len(olds) == 1, f"the note '{new}' now stands for each of {olds}"


def in_turns():
    """Each method's first table, then each one's second, so that `-x` meets any fault early."""
    each = [[(method, number) for number in range(len(tables))] for method, tables in TABLES.items()]
    return [case for turn in zip_longest(*each) for case in turn if case]


@pytest.mark.parametrize(("method", "number"), in_turns())
def test_a_table_is_as_released(ledgers, method, number):
    case = TABLES[method][number]
    table = stored.ask(ledgers[case["ledger"]], case["call"], f"{method}@1", **case["options"], **AS_RELEASED)
    assert_same(table, case["table"])
    if case["call"] == "returns":
        assert_no_note_is_lost(table, case["table"])


@pytest.mark.parametrize("name", stored.LEDGERS)
def test_a_ledger_opens_whole(ledgers, name):
    released = stored.read(name)
    assert ledgers[name].verify(expected_hash=released["head"]).ok
    assert_same(ledgers[name].export(), released["export"])


@pytest.mark.parametrize(("ledger", "series"), SERIES)
def test_every_publication_reproduces(ledgers, ledger, series):
    released = stored.read(ledger)
    results = ledgers[ledger].reproduce(series, all=True)
    assert len(results) == released["publications"][series]
    assert [str(each) for each in results if not each.identical] == []
    assert_same(ledgers[ledger].series(series, **AS_RELEASED), released["series"][series])


@pytest.mark.parametrize("series", plan.EVIDENCE)
def test_an_evidence_file_reproduces(series):
    (result,) = Ledger(":memory:", stored.PLUGINS).reproduce(evidence_file=stored.evidence(series))
    assert result.identical, str(result)


@pytest.mark.parametrize("plugin", stored.PLUGINS, ids=lambda path: path.parent.name)
def test_a_released_plugin_passes_its_own_test(plugin):
    assert_methodology(plugin.parent.name, plugins=[plugin], histories=2)


def test_the_corpus_has_not_been_rewritten():
    """If this fails, restore the files from git. A wrong figure is corrected by an erratum."""
    lines = (stored.HERE / "SHA256SUMS").read_text().splitlines()
    assert stored.checksums() == {name: digest for digest, name in map(str.split, lines)}
