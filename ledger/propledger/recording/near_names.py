"""A new name that is nearly an existing one may be a slip, which splits one entity's record in two."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from propledger.core.errors import listed
from propledger.core.events import in_force
from propledger.core.notices import notice
from propledger.store.history import History, Scan, read

_LEGAL_FORMS = {"the", "ltd", "limited", "plc", "llc", "lp", "inc", "gmbh", "bv", "sa", "sarl", "ag"}
_LABEL = re.compile(r"\d+|[a-z]|[ivx]+")  # tells apart Fund A and Fund B, or Phase II and Phase III
_SHORTEST, _MOST_CHECKED = 4, 200


def report_near_names(created: Sequence[str], history: History, head: int) -> None:
    """`created` are new since the commit `head`."""
    known = history.entities(head).to_list()
    twins, slips = _twins(created, known), _slips(created, known) if known else []
    named = sorted({old for _, old in [*twins, *slips][:_MOST_CHECKED]} & set(known))
    emptied = set(named) - set(in_force(read(history, Scan(head, entities=named)))["entity"] if named else ())

    def in_words(pairs: Sequence[tuple[str, str]]) -> str:
        return listed([f"'{new}' beside '{old}'" for new, old in pairs if old not in emptied])

    if found := in_words(twins):
        notice(
            f"these names differ only in case or leading zeros, and are separate entities: {found}. If "
            "two are one fund or asset, merge them with `propledger rename WRONG RIGHT --reason TEXT`."
        )
    if found := in_words([pair for pair in slips if pair not in twins]):
        notice(
            f"these new names are nearly existing ones: {found}. "
            "If two are one entity, merge them with `propledger rename WRONG RIGHT --reason TEXT`."
        )


def _twins(created: Sequence[str], known: Sequence[str]) -> list[tuple[str, str]]:
    def key(name: str) -> str:
        return name.casefold().lstrip("0")

    spellings = {key(name): name for name in known}
    return [(name, twin) for name in created if (twin := spellings.setdefault(key(name), name)) != name]


def _slips(created: Sequence[str], known: Sequence[str]) -> list[tuple[str, str]]:
    """Pairs that are the same but for accents, punctuation, a legal form, and one letter or swap."""
    new = {key: name for name in created for key in _keys(*_parts(name))}
    labels = {label for label, _ in new}
    candidates = ((name, parts) for name in known if (parts := _parts(name))[0] in labels)
    return sorted({(new[key], name) for name, parts in candidates for key in _keys(*parts) if key in new})


def _parts(name: str) -> tuple[str, str]:
    """The name's labels, which must match, and its other letters."""
    plain = re.sub("[\u0300-\u036f'’.]", "", unicodedata.normalize("NFKD", name.casefold()))
    words = [word for word in re.findall(r"\d+|[^\W\d_]+", plain) if word not in _LEGAL_FORMS]
    labels = " ".join(word.lstrip("0") for word in words if _LABEL.fullmatch(word))
    return labels, "".join(word for word in words if not _LABEL.fullmatch(word)) + "/" * ("/" in name)


def _keys(labels: str, letters: str) -> Iterator[tuple[str, str]]:
    yield labels, letters
    if len(letters) >= _SHORTEST and not letters.endswith("/"):  # EUR/USD and EUR/AUD are no slip
        yield from ((labels, letters[:at] + letters[at + 1 :]) for at in range(len(letters)))
