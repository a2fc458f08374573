"""Testing a methodology, an index rule or a measure: its worked examples, then the laws of its kind."""

from collections.abc import Sequence
from pathlib import Path

from propledger.extension.index_rule import IndexRule
from propledger.extension.measure import Measure
from propledger.extension.registry import Registry
from propledger.testing.examples import read_examples, run_examples
from propledger.testing.index_laws import run_index_laws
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
    """An outcome for each worked example and each law. `examples` overrides the plugin's own file.

    `name` may also be that of an index rule or a measure.
    """
    registry = Registry(plugins)
    plugin = registry.named(name)
    path = examples or plugin.examples
    worked = read_examples(Path(path)) if path else []
    outcomes = run_examples(registry, plugin, worked)
    if isinstance(plugin, IndexRule | Measure):
        return [*outcomes, *run_index_laws(registry, plugin, [each.params for each in worked], histories)]
    return [*outcomes, *run_laws(registry, registry.method(name), histories)]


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
