"""Our corrections of wrong results. `propledger errata` and the manual's list both come from here."""

from dataclasses import dataclass

# Raise this with the first erratum after a release.
ENGINE_VERSION = 2


@dataclass(frozen=True)
class Erratum:
    """`methods` is empty where it touches every method. `engine` is the version that fixes it."""

    number: int
    engine: int
    methods: tuple[str, ...]
    wrong: str


# In order of number, with no gaps. Released entries never change.
ERRATA = (
    Erratum(
        1,
        2,
        ("unitized",),
        "A distribution given both per unit and as a total for a longer period was counted twice.",
    ),
    Erratum(
        2,
        2,
        ("ipd", "inrev"),
        "A plugin's quarter or year was joined across months that were not measured, and took the attributes "
        "of its first day rather than of the day of purchase.",
    ),
    Erratum(
        3,
        2,
        ("dietz",),
        "Under equal_return, a fund that had paid everything out had a return on the rounding error that was "
        "left.",
    ),
)
