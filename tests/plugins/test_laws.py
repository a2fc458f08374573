"""Each law fails on a rule written to break it."""

import pytest

from helpers import write, write_rule
from propledger.testing import assert_methodology, check_methodology


@pytest.mark.parametrize(
    ("law", "result", "events"),
    [
        ("do not overlap", "pl.concat([months, months])", 2),
        ("same bytes", "months.with_columns(pl.col('gain') + __import__('random').random())", 2),
        ("other entities", "months.with_columns(pl.col('gain') * len(facts.names))", 3),
        ("scale", "months.with_columns(pl.col('gain') - 5)", 2),
        ("clock", "months.with_columns(pl.col('gain') * __import__('datetime').date.today().year)", 2),
        ("NaN", "months.with_columns(pl.col('gain') / pl.col('income'))", 2),
    ],
)
def test_a_broken_law_shows_the_smallest_ledger(law, result, events):
    outcomes = check_methodology("mine", plugins=[write_rule(result)], histories=8)
    (outcome,) = [each for each in outcomes if law in each.name]
    assert len(outcome.failure.partition("period_start\n")[2].splitlines()) == events


def test_a_rule_that_returns_nothing_does_not_pass():
    with pytest.raises(AssertionError, match="prove nothing"):
        assert_methodology("mine", plugins=[write_rule("months.clear()")], histories=2)


def test_a_wrong_example_fails(cli):
    example = (
        '[[example]]\nname = "ten per cent"\nevents = '
        '"asset,date,valuation\\nA,2021-01,100\\nA,2021-02,110"\nexpect = [{ total_return = 0.11 }]'
    )
    said = cli(f"plugin test ipd --histories 1 --examples {write('x.toml', example)}", 1).out
    assert (
        "FAIL  example: ten per cent\n      expected total_return 0.11\n         found total_return 0.1"
        in said
    )


def test_a_new_plugin_works_as_written_and_overwrites_nothing(cli):
    cli("plugin new mid_month")
    assert (
        "FAIL"
        not in cli(
            "--plugin mid_month/propledger_mid_month/__init__.py plugin test mid_month --histories 5"
        ).out
    )
    for name, says in (
        ("mid_month", "already exists"),
        ("dietz", "already a method"),
        ("../x", "cannot name"),
    ):
        assert says in cli(f"plugin new {name}", 1).err
