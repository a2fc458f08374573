"""The result of one example or law."""

from dataclasses import dataclass
from textwrap import indent


@dataclass(frozen=True)
class Outcome:
    name: str
    failure: str | None = None

    @property
    def passed(self) -> bool:
        return self.failure is None

    def __str__(self) -> str:
        return (
            f"ok    {self.name}"
            if self.failure is None
            else f"FAIL  {self.name}\n{indent(self.failure, ' ' * 6)}"
        )
