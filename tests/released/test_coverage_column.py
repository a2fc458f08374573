import pytest

from released import plan, stored

pytestmark = pytest.mark.released


def test_periods_that_the_release_froze_have_no_coverage(tmp_path):
    ledger = stored.open_copies(tmp_path)["assets"]
    name = next(each["name"] for each in plan.SERIES["assets"] if each["history"] == "frozen")
    published = ledger.series(name).filter(status="published")
    assert published.height
    assert published["coverage"].null_count() == published.height
