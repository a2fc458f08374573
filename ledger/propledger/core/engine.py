"""Running today's code with the arithmetic of an earlier engine version.

An erratum replaces a function. Today's is marked `@correctable`. The one that it replaced moves to the
`superseded` package beside it, marked `@before(erratum, function)`, and is loaded only for an earlier engine.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from importlib import import_module
from typing import Any, ParamSpec, TypeVar

from propledger.core.errata import ENGINE_VERSION, ERRATA
from propledger.core.errors import LedgerError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGES = ("propledger", "propledger_methods")


@dataclass(frozen=True)
class Engine:
    """The arithmetic that has the first `errata` corrections."""

    version: int
    errata: int

    @classmethod
    def of(cls, version: int) -> "Engine":
        return cls(version, sum(each.engine <= version for each in ERRATA))

    @classmethod
    def asked(cls, version: int | None) -> "Engine":
        if version is not None and version not in range(1, ENGINE_VERSION + 1):
            raise LedgerError(f"there is no engine {version!r}. Give a number from 1 to {ENGINE_VERSION}.")
        return cls.of(version or ENGINE_VERSION)

    def choose(self, today: Function) -> Function:
        """This engine's version of one of today's functions."""
        package = getattr(today, "__module__", "").partition(".")[0]
        if self.errata >= len(ERRATA) or package not in _PACKAGES:
            return today
        import_module(f"{package}.superseded")
        earlier = _SUPERSEDED.get(today, {})
        later_errata = [number for number in earlier if number > self.errata]
        chosen: Function = earlier[min(later_errata)] if later_errata else today
        return chosen

    @contextmanager
    def running(self) -> Iterator[None]:
        """Within this, correctable functions whose arguments carry no engine use this one."""
        token = _RUNNING.set(self)
        try:
            yield
        finally:
            _RUNNING.reset(token)


TODAY = Engine.of(ENGINE_VERSION)
_RUNNING = ContextVar("engine", default=TODAY)
_SUPERSEDED: dict[Callable[..., Any], dict[int, Any]] = {}


def correctable(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Marks a function that an erratum has changed.

    The engine is that of the first argument that has one (a cut, snapshot, replay, facts or month grid),
    or else that of the calculation in progress.
    """

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        carried = (getattr(each, "engine", None) for each in arguments)
        engine = next((each for each in carried if isinstance(each, Engine)), _RUNNING.get())
        chosen = engine.choose(call)
        with engine.running():
            return (function if chosen is call else chosen)(*arguments, **keywords)

    return call


def before(erratum: int, today: Callable[..., Any]) -> Callable[[Function], Function]:
    """Marks what the correctable function or step `today` was before an erratum."""

    def register(earlier: Function) -> Function:
        _SUPERSEDED.setdefault(today, {})[erratum] = earlier
        return earlier

    return register
