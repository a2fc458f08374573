"""What the corpus asks of the release: the tables that it stores, and the series that it publishes."""

EUROS = {"currency": "EUR"}
TIDY = {"where": {"shape": "tidy"}} | EUROS
SEEDED = {"where": {"shape": ["tidy", "ragged", "owner"]}} | EUROS
SIZES = [
    {"segment": {"zone": "EUR"}, "size": 500},
    {"segment": {"zone": "GBP"}, "size": 300},
    {"segment": {"zone": "GBP"}, "size": 420, "valid_from": "2021-01-01"},
    {"segment": {"zone": "USD"}, "size": 900},
]
MEMBERS = {"method_by": "kind", "members": {"private": {"method": "gips", "set": {"period": "quarter"}}}}
SHAPED = {"interpolation": "shaped", "shape": "market"}

LEDGERS = dict.fromkeys(["ipd", "inrev", "bottom_up", "weighted", "quarterly"], "assets")
LEDGERS |= dict.fromkeys(["dietz", "gips", "unitized", "reported"], "funds")

PARAMETERS = {
    "ipd": [
        {},
        SHAPED,
        {"interpolation": "hold"},
        {"universe": "standing"},
        {"universe": "standing", "major_capex": 0.04, "interpolation": "hold"},
    ],
    "inrev": [{}, {"universe": "standing", "major_capex": 0.2}],
    "bottom_up": [
        {"basis": "full"},
        {},
        {"basis": "leveraged"} | SHAPED,
        {"basis": "property", "interpolation": "hold"},
        {"fund_attribute": "label"},
    ],
    "weighted": [{}, {"weight": 0.25} | SHAPED],
    "quarterly": [{}, {"interpolation": "hold"}],
    "dietz": [
        {"basis": "gross", "interpolation": "equal_return", "cross_holdings": "deduct"},
        {},
        {"interpolation": "linear", "flow_timing": "mixed"},
        {"interpolation": "linear", "basis": "gross"},
        {"interpolation": "equal_return", "flow_timing": "start_of_day"},
    ],
    "gips": [
        {},
        {"sub_period": "irr", "basis": "full_gross", "estimated_transaction_cost": 0.01},
        {"flow_timing": "start_of_day", "basis": "gross", "large_window": 10},
        {"flow_timing": "mixed", "basis": "net_of_external", "large_amount": 60},
        {"period": "quarter", "large_flow": 0.05},
        {"period": "quarter", "revalue": "never", "sub_period": "irr", "flow_timing": "mixed"},
        {"revalue": "always"},
    ],
    "unitized": [{"interpolation": "linear", "cross_holdings": "deduct"}, {}],
    "reported": [{"basis": "gross"}, {}],
}

INDEXES = {
    "ipd": [
        *(SEEDED | {"weighting": each} for each in ("opening", "closing", "equal")),
        SEEDED | {"by": ["sector", "zone"], "frequency": "half"},
        SEEDED | {"market_size": SIZES, "by": "sector", "frequency": "quarter"},
        SEEDED | {"currency": "EUR:0.6,USD:0.4", "fx": "variable", "frequency": "year", "year_end": 3},
        SEEDED | {"start": "2020-02-15", "to": "2021-08-20", "frequency": "quarter"},
        SEEDED | {"as_of": "2020-11-30", "params": {"interpolation": "hold"}, "to": "2020-12-31"},
        {"where": {"zone": "GBP"}, "frequency": "all", "commit": 2},
        {"entity": "plain", "params": {"universe": "standing"}},
    ],
    "inrev": [SEEDED | {"currency": "USD", "fx": "variable", "fx_max_age": 3, "market_size": SIZES}],
    "dietz": [
        SEEDED | {"params": {"cross_holdings": "deduct"}, "by": "kind"},
        SEEDED | {"weighting": "aggregate", "params": {"basis": "gross"}},
        TIDY | MEMBERS | {"weighting": "aggregate"},
        SEEDED | MEMBERS | {"by": "sector", "fx": "variable"},
    ],
    "bottom_up": [{"entity": "alpha", "fx_max_age": 1}],
    "gips": [
        TIDY | {"start": "2020-02-01", "to": "2021-08-31"},
        TIDY | {"weighting": "opening", "by": "sector"},
        TIDY | {"weighting": "aggregate", "by": "kind"},
        TIDY | {"weighting": "aggregate", "params": {"basis": "gross", "estimated_transaction_cost": 0.01}},
    ],
    "unitized": [SEEDED | {"params": {"cross_holdings": "deduct"}, "weighting": "closing"}],
}


def queries(method):
    """Entities under each set of parameters, then converted and linked, then indexes."""
    for params in PARAMETERS[method]:
        yield "returns", {"params": params}
    yield "returns", SEEDED | {"currency": "GBP", "fx": "variable", "frequency": "quarter"}
    yield "index", EUROS | {"by": "label", "where": {"shape": ["tidy", "ragged", "owner", "edge"]}}
    for options in [SEEDED, *INDEXES.get(method, [])]:
        yield "index", options
    if method == "unitized":  # a month with a split and a distribution
        inputs = ["opening_unit_nav", "closing_unit_nav", "unit_distribution"]
        yield "explain", {"entity": "fund 01", "period": "2020-12", "inputs": inputs}
    if method == "ipd":
        yield "activity", SEEDED | {"frequency": "quarter"}


def series(name, history, *segments, **keys):
    return {"name": name, "history": history, "segment": list(segments)} | SEEDED | keys


def rule(method, start=None, **params):
    return {"method": method, "set": params} | ({"from": start} if start else {})


QUARTERS = {"frequency": "quarter"}
SERIES = {
    "assets": [
        series("ipd frozen", "frozen", rule("ipd"), by=["sector"], min_constituents=5, max_share=0.3),
        series("ipd catch-up", "frozen", rule("ipd", **SHAPED), late_data="catch_up", market_size=SIZES),
        series(
            "ipd to inrev",
            "frozen",
            rule("ipd", interpolation="hold"),
            rule("inrev", "2020-07-01", universe="standing") | {"weighting": "equal"},
            freeze_after=1,
            fx="variable",
            **QUARTERS,
        ),
        series("bottom_up unfrozen", "unfrozen", rule("bottom_up", basis="full"), **QUARTERS),
        series(
            "weighted to quarterly", "frozen", rule("weighted"), rule("quarterly", "2020-10-01"), **QUARTERS
        ),
    ],
    "funds": [
        series(
            "unitized to dietz",
            "frozen",
            rule("unitized", cross_holdings="deduct"),
            rule("dietz", "2020-08-01", interpolation="equal_return", cross_holdings="deduct"),
            late_data="catch_up",
            freeze_after=2,
        ),
        series("unitized frozen", "frozen", rule("unitized"), **EUROS, where={}),
        series("dietz members", "unfrozen", rule("dietz"), **TIDY, **MEMBERS, **QUARTERS),
        series(
            "reported to gips",
            "frozen",
            rule("reported") | {"entity": ["reporter 0", "reporter 1"]},
            rule("gips", "2020-07-01", basis="gross") | {"weighting": "aggregate"},
            **TIDY,
            **QUARTERS,
            **{"from": "2020-04-01"},
        ),
    ],
}
RESTATED = {"ipd frozen": "2020-04-01", "unitized frozen": None}
EVIDENCE = ["ipd catch-up", "weighted to quarterly", "unitized to dietz"]
