"""An option that takes one value, but is given several. The last counts, and a note says so."""

from collections.abc import Sequence
from typing import Any

from typer.core import TyperCommand

from propledger.core.notices import notice


def last_of(values: Sequence[str], option: str) -> str:
    if len(set(values)) > 1:
        # The values are not shown, since a ledger's URL may hold a password.
        notice(f"{option} is given {len(values)} times, with different values. Only the last counts.")
    return values[-1]


def report_repeats(command: Any, arguments: Sequence[str]) -> None:
    """The parser keeps only an option's last value, so this reads the `arguments` as they were typed."""
    options = (each for each in command.params if each.param_type_name == "option" and not each.is_flag)
    takes_a_value = {name: each for each in options for name in each.opts}
    given: dict[str, list[str]] = {}
    words = iter(arguments)
    for word in words:
        if word == "--" or word in getattr(command, "commands", ()):
            break
        name, equals, value = word.partition("=")
        if option := takes_a_value.get(name):
            value = value if equals else next(words, "")
            if not option.multiple:
                given.setdefault(option.opts[0], []).append(value)
    for name, values in given.items():
        last_of(values, name)


class NotingRepeats(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not ctx.resilient_parsing:  # as when Tab completes a line
            report_repeats(self, args)
        return super().parse_args(ctx, args)
