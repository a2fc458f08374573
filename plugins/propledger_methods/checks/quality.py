"""Data-quality checks. The limits are this product's own."""

from collections.abc import Callable
from functools import partial

import polars as pl

from propledger.plugin import Check, Facts, Field, Parameters, Screening, hookimpl, month_number

_ENTITY = pl.col("entity").cast(pl.String)
_MONTH = month_number(pl.col("date"))
_UNIT_TYPES = ["nav", "units", "unit_nav", "unit_split"]
_CAPITAL_FLOWS = ["contribution", "redemption", "purchase", "capital_receipt", "development"]
_MONEY_IN, _MONEY_OUT = (
    ["contribution", "capex", "development"],
    ["redemption", "distribution", "capital_receipt"],
)
_SCALE_TYPES = [*_UNIT_TYPES, *_CAPITAL_FLOWS, "valuation", "net_income"]


class Limits(Parameters):
    outlier: float = Field(0.25, gt=0, description="a monthly return beyond this, up or down, is outlying")
    nav_tolerance: float = Field(0.01, gt=0, description="how far units x unit NAV may be from the NAV")
    stale_values: int = Field(6, ge=2, description="this many equal values in a row are stale")


def _shown(number: pl.Expr) -> pl.Expr:
    return number.round_sig_figs(6).cast(pl.String).str.strip_suffix(".0")


def _steps(facts: Facts, type: str) -> pl.DataFrame:
    """Each amount of one type beside the one before it."""
    before = pl.col("date", "amount").shift().over("entity").name.suffix("_before")
    steps = facts.of(type).select(_ENTITY, "date", "amount").with_columns(before).drop_nulls("amount_before")
    return steps.with_columns(ratio=pl.col("amount") / pl.col("amount_before"))


def _without(steps: pl.DataFrame, events: pl.DataFrame, explains: pl.Expr | bool = True) -> pl.DataFrame:
    """The steps that no event between their two dates explains."""
    between = steps.join(events.select(_ENTITY, when="date", size="amount"), on="entity")
    between = between.filter(
        pl.col("when") > pl.col("date_before"), pl.col("when") <= pl.col("date"), explains
    )
    return steps.join(between, on=["entity", "date"], how="anti")


def unflagged_splits(screening: Screening, _: Limits) -> pl.DataFrame:
    facts, ratio = screening.facts, pl.col("ratio")
    jumps = _without(
        _steps(facts, "unit_nav").filter(ratio > 0, ratio.log().abs().is_between(0.4, 50)),
        facts.of("unit_split"),
    )
    jumps = jumps.join(
        _steps(facts, "units").select("entity", "date", units="ratio"), on=["entity", "date"], how="left"
    )
    factor = pl.max_horizontal(ratio, 1 / ratio)
    # The units moved the other way; or, with no units to go by, the factor is a round one.
    offset = (ratio * pl.col("units")).log().abs() < 0.25 * ratio.log().abs()
    likely = (
        pl.when(pl.col("units").is_null()).then((factor / factor.round() - 1).abs() < 0.05).otherwise(offset)
    )
    text = pl.format(
        "unit NAV went from {} to {}, like a split into {} new units per old",
        _shown(pl.col("amount_before")),
        _shown(pl.col("amount")),
        _shown(pl.coalesce("units", 1 / ratio).round_sig_figs(3)),
    )
    return jumps.filter(likely).select("entity", "date", finding=text)


def wrong_scale(screening: Screening, limits: Limits) -> pl.DataFrame:
    facts, found = screening.facts, []
    thousands = pl.col("ratio").log10().abs() / 3
    for type in ("nav", "valuation", "unit_nav", "net_income"):
        jumps = _steps(facts, type).filter(thousands > 0.5, (thousands - thousands.round()).abs() < 0.05)
        if type == "unit_nav":
            jumps = _without(jumps, facts.of("unit_split")).join(
                unflagged_splits(screening, limits), on=["entity", "date"], how="anti"
            )
        elif type != "net_income":
            change = (pl.col("amount") - pl.col("amount_before")).abs()
            jumps = _without(jumps, facts.of(*_CAPITAL_FLOWS), pl.col("size") > change / 10)
            dealt = _steps(facts, "units").filter(thousands > 0.5)
            jumps = jumps.join(dealt, on=["entity", "date"], how="anti")
        text = pl.format(
            f"{type} went from {{}} to {{}}", _shown(pl.col("amount_before")), _shown(pl.col("amount"))
        )
        first = pl.col("date_before") + pl.duration(days=1)
        found.append(jumps.select("entity", "date", period_start=first, finding=text))
    return pl.concat(found)


def outlying_returns(screening: Screening, limits: Limits) -> pl.DataFrame:
    months = month_number(pl.col("period_end")) - month_number(pl.col("period_start")) + 1
    outliers = screening.periods.filter(pl.col("total_return").abs() > limits.outlier * months.sqrt())
    text = pl.format("a return of {}%", (pl.col("total_return") * 100).round(1))
    returns = outliers.select("entity", "period_start", date="period_end", finding=text)
    moves = _outlying_moves(screening.facts, limits).select(returns.columns)
    # The estimated months within a move are only its symptoms.
    pairs = returns.join(moves, on="entity", suffix="_move")
    within = pairs.filter(pl.col("date").is_between("period_start_move", pl.col("date_move").dt.month_end()))
    found = pl.concat([returns.join(within, on=["entity", "date"], how="anti"), moves])
    explained = pl.concat(
        [find(screening, limits).select("entity", month=_MONTH) for find in (unflagged_splits, wrong_scale)]
    )
    return found.with_columns(month=_MONTH).join(explained, on=["entity", "month"], how="anti").drop("month")


def _outlying_moves(facts: Facts, limits: Limits) -> pl.DataFrame:
    """From one actual value to the next. Interpolation would spread a jump too thinly to be seen."""
    months = _MONTH - month_number(pl.col("date_before"))
    moves = _without(_moves(facts).filter(months > 1, pl.col("invested") > 0), facts.of("unit_split"))
    limit, ratio = 1 + limits.outlier * months.clip(upper_bound=12).sqrt(), pl.col("ratio")
    text = pl.format(
        "the value went from {} on {} to {}, a move of {}% after flows",
        _shown(pl.col("amount_before")),
        "date_before",
        _shown(pl.col("amount")),
        ((ratio - 1) * 100).round(1),
    )
    outliers = moves.filter((ratio > limit) | (ratio < 1 / limit))
    return outliers.with_columns(period_start=pl.col("date_before") + pl.duration(days=1), finding=text)


def _moves(facts: Facts) -> pl.DataFrame:
    """Each actual value or price, with what was paid out, over the one before, with what was paid in."""
    type, amount = pl.col("type").cast(pl.String), pl.col("amount")
    events = facts.of("purchase", *_MONEY_IN, *_MONEY_OUT, "unit_nav", "nav", "valuation", "sale")
    per_unit = (type == "unit_nav").any().over("entity")
    own_type = type.filter(type.is_in(["nav", "valuation"])).min().over("entity")
    opens = (type == "purchase") & (type.shift().over("entity").fill_null("sale") == "sale")
    is_value = (
        pl.when(per_unit).then(type == "unit_nav").otherwise(opens | (type == "sale") | (type == own_type))
    )
    events = events.with_columns(_ENTITY, is_value=is_value.fill_null(False), is_flow=~per_unit & ~opens)
    steps = (
        events.with_columns(step=pl.col("is_value").cum_sum(reverse=True))
        .group_by("entity", "step")
        .agg(
            pl.col("date", "amount", "is_value").last(),
            sold=type.last() == "sale",
            paid_in=amount.filter(pl.col("is_flow") & type.is_in(["purchase", *_MONEY_IN])).sum(),
            paid_out=amount.filter(pl.col("is_flow") & type.is_in(_MONEY_OUT)).sum(),
        )
    )
    before = pl.col("date", "amount", "sold").shift().over("entity").name.suffix("_before")
    steps = steps.filter("is_value").sort("entity", -pl.col("step").cast(pl.Int64)).with_columns(before)
    invested = pl.col("amount_before") + pl.col("paid_in")
    return steps.filter(~pl.col("sold_before")).with_columns(
        invested=invested, ratio=(amount + pl.col("paid_out")) / invested
    )


def nav_against_units(screening: Screening, limits: Limits) -> pl.DataFrame:
    nav, units, price = (
        screening.facts.of(type).select("entity", "date", pl.col("amount").alias(type))
        for type in _UNIT_TYPES[:3]
    )
    product = pl.col("units") * pl.col("unit_nav")
    odd = nav.join(units, on=["entity", "date"]).join(price, on=["entity", "date"])
    odd = odd.filter((product - pl.col("nav")).abs() > limits.nav_tolerance * pl.col("nav").abs())
    text = pl.format("NAV is {}, but units x unit NAV is {}", _shown(pl.col("nav")), _shown(product))
    # The value also opens, and weights, the next period.
    return odd.select("entity", "date", period_end=pl.col("date") + pl.duration(days=8), finding=text)


def _values(facts: Facts) -> pl.DataFrame:
    values = facts.of("nav", "valuation", "unit_nav").select("entity", "type", "date", "amount")
    return values.filter(pl.col("type") == pl.col("type").first().over("entity"))


def stale_values(screening: Screening, limits: Limits) -> pl.DataFrame:
    groups = _values(screening.facts).group_by(run=pl.struct("entity", "amount").rle_id())
    runs = groups.agg(
        pl.col("entity", "type", "amount", "date").last(), pl.len(), since=pl.col("date").first()
    )
    text = pl.format(
        "{} has been {} since {}", pl.col("type").cast(pl.String), _shown(pl.col("amount")), "since"
    )
    return runs.filter(pl.col("len") >= limits.stale_values, pl.col("amount") != 0).select(
        "entity", "date", finding=text
    )


def missing_values(screening: Screening, _: Limits) -> pl.DataFrame:
    gap = pl.col("gap")
    values = _values(screening.facts).with_columns(
        gap=_MONTH.diff().over("entity"), since=pl.col("date").shift().over("entity")
    )
    values = values.filter(gap > 0).with_columns(
        usual=gap.median().over("entity").clip(upper_bound=12), date_before="since", entity=_ENTITY
    )
    late = _without(values.filter(gap > 1.5 * pl.col("usual")), screening.facts.of("sale"))
    return late.select("entity", "date", finding=pl.format("no value for {} months after {}", gap, "since"))


def no_capital(screening: Screening, _: Limits) -> pl.DataFrame:
    periods = screening.periods.filter(pl.col("capital_employed") <= 0)
    return periods.select(
        "entity",
        date="period_end",
        finding=pl.format("capital employed is {}", _shown(pl.col("capital_employed"))),
    )


def no_return(screening: Screening, _: Limits) -> pl.DataFrame:
    faulty = (pl.col("total_return").is_null() | pl.col("doubtful")) & ~(
        pl.col("capital_employed") <= 0
    ).fill_null(False)
    return screening.periods.filter(faulty).select(
        "entity", date="period_end", finding=pl.col("note").fill_null("in doubt")
    )


def missing_income(screening: Screening, _: Limits) -> pl.DataFrame:
    text = "the period has no income, though the two before had"
    return screening.periods.filter("lacks_income").select("entity", date="period_end", finding=pl.lit(text))


def not_reported(screening: Screening, _: Limits) -> pl.DataFrame:
    return screening.waiting.select(
        "entity",
        date=(pl.col("since") + pl.duration(days=8)).dt.month_end(),
        period_end=pl.lit(screening.through),
        finding=pl.format("nothing reported after {}", "since"),
    )


def no_value(screening: Screening, _: Limits) -> pl.DataFrame:
    facts, measured = screening.facts, pl.Series(screening.members, dtype=pl.String).implode()
    flows = facts.of(*_FLOWS).join(facts.of(*_VALUES, "weighted_equity"), on="entity", how="anti")
    unmeasured = flows.filter(~_ENTITY.is_in(measured)).group_by("entity")
    spans = unmeasured.agg(pl.col("date").min(), period_end=pl.col("date").max())
    return spans.with_columns(finding=pl.format("flows since {}, but no value: none is in a return", "date"))


_FLOWS = [
    *(*_MONEY_IN, *_MONEY_OUT, "purchase", "purchase_cost", "sale_cost"),
    *("net_income", "gross_income", "fee", "unit_distribution"),
]
_VALUES = ["nav", "valuation", "unit_nav", "sale"]
_CORRECT = "correct it with `record --restate`, or `exclude` the period"
_check = partial(Check, parameters=Limits)
CHECKS = (
    _check(
        name="unflagged_split",
        title="Unit NAV jumps as in a split, and none is recorded",
        severity="error",
        remedy="record the unit_split, or `exclude` the period",
        reads=_UNIT_TYPES,
        find=unflagged_splits,
        taints=True,
    ),
    _check(
        name="wrong_scale",
        title="An amount is off by a factor of 1,000",
        severity="error",
        remedy=_CORRECT,
        reads=_SCALE_TYPES,
        find=wrong_scale,
        taints=True,
    ),
    _check(
        name="nav_against_units",
        title="NAV is at odds with units x unit NAV",
        severity="error",
        remedy=_CORRECT,
        reads=_UNIT_TYPES,
        find=nav_against_units,
        taints=True,
    ),
    _check(
        name="outlying_return",
        title="A return is far outside the usual",
        severity="warning",
        remedy="confirm it with the contributor, or `exclude` the period",
        reads=[*_SCALE_TYPES, *_MONEY_IN, *_MONEY_OUT, "sale"],
        find=outlying_returns,
        taints=True,
    ),
    _check(
        name="non_positive_capital",
        title="Capital employed is zero or negative",
        severity="error",
        remedy="check the values and flows, or `exclude` the period",
        reads=[],
        find=no_capital,
        taints=True,
    ),
    _check(
        name="no_return",
        title="The method found a fault in the data",
        severity="error",
        remedy=_CORRECT,
        reads=[],
        find=no_return,
        taints=True,
    ),
    _check(
        name="stale_value",
        title="A value has not moved for a long time",
        severity="warning",
        remedy="ask for a fresh valuation",
        reads=_VALUES,
        find=stale_values,
    ),
    _check(
        name="missing_value",
        title="A value is missing from the entity's usual cycle",
        severity="warning",
        remedy="ask for the missing value",
        reads=_VALUES,
        find=missing_values,
    ),
    _check(
        name="no_value",
        title="An entity has flows, but no value at all",
        severity="warning",
        remedy="ask for a value, or `rename` the entity if its name is misspelt",
        reads=[*_FLOWS, *_VALUES, "weighted_equity"],
        find=no_value,
    ),
    _check(
        name="not_reported",
        title="A constituent has not reported yet",
        severity="warning",
        remedy="ask for the filing, or record the sale or a zero NAV",
        reads=_VALUES,
        find=not_reported,
    ),
    _check(
        name="missing_income",
        title="A period has a value, but not its usual income",
        severity="warning",
        remedy="ask for the income, or record a zero",
        reads=[],
        find=missing_income,
    ),
)


@hookimpl
def register_checks(register: Callable[[Check], None]) -> None:
    for check in CHECKS:
        register(check)
