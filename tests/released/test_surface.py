"""A program written against release 0.1.0 finds everything that it used."""

import json

import pytest

from helpers import ledger_of
from propledger import LedgerError
from released import outputs, stored, surface

pytestmark = pytest.mark.released


def released(name):
    return json.loads((stored.CORPUS / f"{name}.json").read_text())


def test_names_arguments_flags_and_keys_remain():
    assert list(surface.breaks(released("surface"), surface.declared())) == []


def test_keywords_and_output_columns_remain(tmp_path):
    assert list(surface.breaks(released("outputs"), outputs.observed(tmp_path))) == []


@pytest.mark.parametrize(
    ("changed", "fault"),
    [
        (lambda a, b=1, d=0, *, c=2, e=3: None, None),
        (lambda a=0, b=1, **options: None, None),
        (lambda a, b=1: None, "c is gone"),
        (lambda b=1, a=0, *, c=2: None, "the arguments ['a', 'b'] are now ['b', 'a']"),
        (lambda a, *, b=1, c=2: None, "the arguments ['a', 'b'] are now ['a']"),
        (lambda a, b=1, *, c=5: None, "c had default 2, and now 5"),
        (lambda a, b=1, *, c=2, d: None, "d is now required"),
    ],
)
def test_only_additions_pass(changed, fault):
    old, new = surface.signature(lambda a, b=1, *, c=2: None), surface.signature(changed)
    assert list(surface.entry_breaks(old, new)) == ([fault] if fault else [])


@pytest.mark.parametrize("method", ["report", "export_evidence"])
def test_the_methods_that_write_files_take_the_cut(method):
    ledger = ledger_of("F 2020-01 nav 100")
    with pytest.raises(LedgerError, match="unknown series"):
        getattr(ledger, method)("missing", "file", **outputs.CUT)
