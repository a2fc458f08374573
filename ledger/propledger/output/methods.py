"""How a series is worked out, in words for those who receive its figures."""

from collections.abc import Iterator
from datetime import date

from propledger.returns.applied import described
from propledger.series.definition import Borrowing, Definition


def methods_in_words(definition: Definition, to: date | None) -> Iterator[tuple[str, str]]:
    """A heading and a line for each segment."""
    for query in definition.spans(to=to):
        settings = [f"{name} = {value}" for name, value in query.params.items() if value is not None]
        money = f"in {query.currency} at {query.fx} rates" if query.currency else "in local currency"
        words = [query.method, *settings, f"{query.weighting} weighting", money]
        words = [f"the series {query.series}"] if isinstance(query, Borrowing) else words
        words += map(described, query.apply)
        yield f"Method from {query.start or 'the start'}", "; ".join(words)
