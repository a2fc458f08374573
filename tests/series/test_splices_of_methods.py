"""A splice between two methods says when it may lose or double growth."""

import pytest

from helpers import events, ledger_of

OPEN = "A 2023-12 nav 1000; A 2024-06 nav 1100;"
PRICED = OPEN + "A 2023-12 unit_nav 10; A 2024-06 unit_nav 11; A 2024-03 nav 1050;"
COUNTED = OPEN + "A 2023-12 units 100; A 2024-03 nav 1050;"
PAID = COUNTED + "A 2024-03-28 unit_distribution 0.2;"
REPORTED = OPEN + "A 2024-Q1 reported_return 0.05; A 2024-Q1 weighted_equity 1000;"


@pytest.mark.parametrize(
    ("text", "first", "second", "words"),
    [
        (PRICED, "dietz", "unitized", "may lose or double"),
        (PRICED, "unitized", "dietz", "may lose or double"),
        (PRICED + "A 2024-03 unit_nav 10.5", "dietz", "unitized", None),
        (
            COUNTED + "A 2024-01-15 contribution 10; A 2024-06 units 101",
            "gips",
            "unitized",
            "loses or doubles",
        ),
        (PAID + "A 2024-04-05 distribution 20", "unitized", "dietz", "may lose or double"),
        (PAID + "A 2024-04-05 distribution 20", "dietz", "unitized", "may lose or double"),
        (PAID + "A 2024-03-29 distribution 20", "dietz", "unitized", None),
        (REPORTED, "reported", "dietz", "may lose or double"),
        (REPORTED + "A 2024-03 nav 1050", "reported", "dietz", None),
    ],
)
def test_both_methods_need_a_value_at_the_splice(text, first, second, words):
    ledger = ledger_of(text)
    segments = [{"method": first}, {"method": second, "from": "2024-04-01"}]
    ledger.define({"name": "s", "history": "frozen", "frequency": "quarter", "segment": segments})
    for note in (ledger.series("s")["note"][-1], ledger.trailing(series="s")["note"][0]):
        assert words in note if words else "splice" not in (note or "")


def test_a_catch_up_names_late_periods_before_the_series_began(notices):
    ledger = ledger_of("A 2024-03 nav 1000; A 2024-04 nav 1000")
    ledger.define(
        {"name": "s", "history": "frozen", "late_data": "catch_up", "segment": [{"method": "dietz"}]}
    )
    ledger.publish("s", "2024-04")
    ledger.import_files(events("A 2024-02 nav 900; A 2024-05 nav 1000"))
    assert ledger.series("s")["index_level"].to_list() == [100, 100]
    assert "before the first published one" in notices.text
