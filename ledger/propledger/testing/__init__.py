"""Testing a methodology: its worked examples, then the laws that every methodology keeps."""

from collections.abc import Sequence
from pathlib import Path

from propledger.extension.registry import Registry
from propledger.testing.examples import run_examples
from propledger.testing.laws import run_laws
from propledger.testing.outcome import Outcome
from propledger.testing.scaffold import new_plugin

__all__ = ["Outcome", "assert_methodology", "check_methodology", "new_plugin"]

HISTORIES = 40


def check_methodology(
    name: str,
    *,
    plugins: Sequence[str | Path] = (),
    examples: str | Path | None = None,
    histories: int = HISTORIES,
) -> list[Outcome]:
    """An outcome for each worked example and each law. `examples` overrides the methodology's own file."""
    registry = Registry(plugins)
    method = registry.method(name)
    path = examples or method.examples
    return [
        *(run_examples(registry, method, Path(path)) if path else []),
        *run_laws(registry, method, histories),
    ]


def assert_methodology(
    name: str,
    *,
    plugins: Sequence[str | Path] = (),
    examples: str | Path | None = None,
    histories: int = HISTORIES,
) -> None:
    """The same, for pytest."""
    outcomes = check_methodology(name, plugins=plugins, examples=examples, histories=histories)
    if failures := [str(outcome) for outcome in outcomes if not outcome.passed]:
        raise AssertionError("\n".join(failures))
