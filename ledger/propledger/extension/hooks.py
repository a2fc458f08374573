"""The whole plugin surface. The built-ins use these same hooks."""

from collections.abc import Callable

import pluggy

from propledger.extension.check import Check
from propledger.extension.index_rule import IndexRule
from propledger.extension.measure import Measure
from propledger.extension.methodology import Methodology
from propledger.extension.reader import Reader

PROJECT = "propledger"

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def register_methodologies(register: Callable[[Methodology], None]) -> None:
    """Call `register` with each methodology."""


@hookspec
def register_index_rules(register: Callable[[IndexRule], None]) -> None:
    """Call `register` with each index rule."""


@hookspec
def register_measures(register: Callable[[Measure], None]) -> None:
    """Call `register` with each measure."""


@hookspec
def register_checks(register: Callable[[Check], None]) -> None:
    """Call `register` with each data check."""


@hookspec
def register_readers(register: Callable[[Reader], None]) -> None:
    """Call `register` with each file reader."""
