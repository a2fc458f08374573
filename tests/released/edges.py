"""Histories that chance seldom gives, each on one side of a threshold or in a rare branch of a rule."""

# Each entity's `currency` attribute, by the day from which it is valid.
CURRENCY_ATTRIBUTES = {"redenominated": {None: "GBP", "2020-04-01": "EUR"}, "mislabelled": {None: "GBP"}}

# By the fund that holds them.
ASSETS = {
    None: """
    rebought: 2019-12-31 valuation 500; 2020-02-10 sale 520; 2020-02-20 purchase 530;
        2020-01-01/2020-03-31 net_income 9; 2020-02-25 capex 4; 2020-03-31 valuation 545
    never held: 2020-03-12 sale 300; 2020-03-12 sale_cost 3
    never held then bought: 2020-03-05 sale 300; 2020-03-20 purchase 310; 2020-04-30 valuation 315
    sold twice: 2019-12-31 valuation 400; 2020-02-14 sale 410; 2020-05-14 sale 20
    valued after sale: 2019-12-31 valuation 400; 2020-02-14 sale 150; 2020-03-31 valuation 260
    bought twice: 2020-01-15 purchase 400; 2020-03-10 purchase 100; 2020-06-30 valuation 530
    reversed: 2019-12-31 valuation 400; 2020-02-14 sale 410; 2020-02-14 sale -410; 2020-03-31 valuation 404
    flipped: 2020-04-06 purchase 200; 2020-04-24 sale 215
    bought and valued: 2020-01-31 purchase 200; 2020-01-31 valuation 204; 2020-04-30 valuation 209
    written off: 2019-12-31 valuation 300; 2020-03-31 valuation 0; 2020-06-30 valuation 0;
        2020-07-15 capex 30; 2020-09-30 valuation 45
    onerous: 2019-12-31 valuation 50; 2020-03-31 valuation -20; 2020-06-30 valuation 10
    earlier income: 2019-11-15 net_income 3; 2019-12-31 valuation 300; 2020-03-31 valuation 303
    income on the first day: 2019-12-31 net_income 3; 2019-12-31 valuation 300; 2020-03-31 valuation 303
    income the day before: 2019-12-30 net_income 3; 2019-12-31 valuation 300; 2020-03-31 valuation 303
    works after quarter day: 2019-12-25 valuation 1000; 2020-03-25 valuation 1010; 2020-03-28 capex 150;
        2020-06-24 valuation 1170; 2020-09-29 valuation 1180; 2020-09-30 capital_receipt 50;
        2020-12-25 valuation 1140; 2020-12-29 development 20
    capex at the limit: 2019-12-31 valuation 1000; 2020-02-10 capex 100; 2020-03-31 valuation 1000;
        2020-05-10 capex 101; 2020-06-30 valuation 1110
    six days early: 2020-01-25 valuation 100; 2020-03-25 valuation 103
    seven days early: 2020-01-24 valuation 100; 2020-03-24 valuation 103
    eight days early: 2020-01-23 valuation 100; 2020-03-23 valuation 103
    plain: 2019-12-31 valuation 800; 2020-01-01/2020-03-31 capex 90; 2020-03-31 valuation 900;
        2020-04-01/2020-06-30 capex 9; 2020-06-30 valuation 915
    redenominated: 2019-12-31 valuation 100 -; 2020-03-31 valuation 103 -; 2020-06-30 valuation 120 -
    mislabelled: 2019-12-31 valuation 100 USD; 2020-03-31 valuation 103 USD
    two currencies: 2019-12-31 valuation 100; 2020-03-31 valuation 90 GBP
    """,
    "delta": """
    delta: 2019-12-31 nav 700; 2019-12-31 debt 300; 2020-04-15 debt 380; 2020-01-01/2020-06-30 interest 8
    delta held: 2019-12-31 valuation 1000; 2020-06-30 valuation 1040; 2020-12-31 valuation 1070
    delta unvalued: 2020-09-10 purchase 250
    """,
    "epsilon": """
    epsilon: 2019-12-31 nav 700; 2019-12-31 debt 200
    epsilon held: 2019-12-31 valuation 600; 2020-12-31 valuation 640
    epsilon behind: 2019-12-31 valuation 300; 2020-06-30 valuation 310
    epsilon never held: 2020-03-12 sale 80
    """,
    "zeta": """
    zeta: 2019-12-31 debt 100 -
    zeta in euros: 2019-12-31 valuation 600; 2020-03-31 valuation 610
    zeta in pounds: 2019-12-31 valuation 300 GBP; 2020-03-31 valuation 310 GBP
    """,
    "eta": """
    eta: 2019-12-31 debt 500
    eta held: 2019-12-31 valuation 600; 2020-06-30 valuation 610
    eta late: 2020-03-31 valuation 400; 2020-06-30 valuation 410
    """,
    "no such fund": "orphan: 2019-12-31 valuation 100; 2020-03-31 valuation 102",
}

FUNDS = """
    launch at twice: 2020-01-10 contribution 100; 2020-03-31 nav 200; 2020-04-30 nav 203
    launch over twice: 2020-01-10 contribution 100; 2020-03-31 nav 201; 2020-04-30 nav 203
    launch at half: 2020-01-10 contribution 100; 2020-03-31 nav 50; 2020-04-30 nav 52
    launch under half: 2020-01-10 contribution 100; 2020-03-31 nav 49; 2020-04-30 nav 52
    launch with payout: 2020-01-10 contribution 100; 2020-02-10 redemption 60; 2020-03-31 nav 43
    launch on last day: 2020-01-31 contribution 100; 2020-03-31 nav 103; 2020-04-30 nav 104
    launch in last week: 2020-01-27 contribution 100; 2020-01-31 nav 101; 2020-02-29 nav 104
    launch on its nav: 2020-01-31 contribution 100; 2020-01-31 nav 99; 2020-02-29 nav 104
    launch from zero: 2019-12-31 nav 0; 2020-01-01 contribution 100; 2020-01-15 contribution 12;
        2020-01-15 nav 115; 2020-01-20 contribution 5; 2020-01-20 nav 119; 2020-01-31 nav 121
    launch after its zero: 2020-01-15 nav 0; 2020-01-15 contribution 7; 2020-01-16 contribution 100;
        2020-02-29 nav 104
    launch over a quarter: 2019-12-31 nav 0; 2020-01-01/2020-03-31 contribution 90; 2020-03-31 nav 93
    relaunched: 2019-12-31 nav 100; 2020-02-12 redemption 103; 2020-02-29 nav 0; 2020-05-11 contribution 80;
        2020-06-30 nav 83; 2020-07-31 nav 84
    relaunched at once: 2019-12-31 nav 100; 2020-02-10 nav 0; 2020-02-20 contribution 80; 2020-03-31 nav 83
    closed before launch: 2019-12-31 nav 0; 2020-01-10 redemption 5; 2020-01-20 contribution 100;
        2020-01-31 nav 0
    income before launch: 2020-01-01/2020-03-31 net_income 3; 2020-01-31 distribution 1;
        2020-02-01 contribution 100; 2020-03-31 nav 105
    large on the eve: 2019-12-31 nav 1000; 2020-01-30 contribution 150; 2020-01-30 nav 1900;
        2020-01-31 nav 2000
    rounded income: 2019-12-31 nav 90000000; 2020-01-31 nav 91000000; 2020-01-31 gross_income 1000000;
        2020-01-31 net_income 999999; 2020-01-31 fee 0.9999
    redenominated: 2019-12-31 nav 100 -; 2020-03-31 nav 103 -; 2020-06-30 nav 120 -
    mislabelled: 2019-12-31 nav 100 USD; 2020-03-31 nav 103 USD
    held before its nav: 2019-12-15 cross_held_value 30; 2019-12-15 cross_held_units 3 -; 2019-12-31 nav 100;
        2019-12-31 unit_nav 10; 2020-02-29 nav 103; 2020-02-29 unit_nav 10.3
    held between navs: 2019-12-31 nav 100; 2020-01-20 contribution 80; 2020-01-20 cross_held_value 80;
        2020-03-31 nav 185
    held in pounds: 2019-12-31 nav 100; 2019-12-31 cross_held_value 20 GBP; 2020-01-31 nav 101
    stale units: 2019-12-31 nav 1000; 2019-12-31 units 100 -; 2019-12-31 unit_nav 10;
        2020-01-15 contribution 1000; 2020-01-31 nav 2020; 2020-01-31 unit_nav 10.1;
        2020-02-15 distribution 20; 2020-02-29 nav 2030; 2020-02-29 unit_nav 10.15
    emptied by half: 2019-12-31 nav 100; 2020-01-20 redemption 50; 2020-03-31 nav 0
    emptied under half: 2019-12-31 nav 100; 2020-01-20 redemption 49; 2020-03-31 nav 0
    paid out on its zero: 2019-12-31 nav 100; 2020-02-14 redemption 104; 2020-02-14 nav 0
    paid out on its nav: 2019-12-31 nav 100; 2020-01-31 redemption 70; 2020-01-31 nav 33; 2020-03-31 nav 0
    paid out next day: 2019-12-31 nav 100; 2020-01-01 redemption 101; 2020-01-31 nav 0
    in and out in a day: 2019-12-31 nav 0; 2020-01-15 contribution 100; 2020-01-15 redemption 101;
        2020-01-31 nav 0
    only a zero: 2020-01-10 contribution 100; 2020-03-10 redemption 104; 2020-03-31 nav 0
    total loss: 2019-12-31 nav 100; 2020-01-15 contribution 5; 2020-01-31 nav 0
    from nothing: 2019-12-31 nav 0; 2020-02-29 nav 50; 2020-03-31 nav 52
    negative: 2019-12-31 nav 40; 2020-01-31 nav -10; 2020-02-10 contribution 70; 2020-02-29 nav 55
    no equal return: 2019-12-31 nav 100; 2020-03-31 nav -400
    collapse: 2019-12-31 nav 1000; 2020-02-10 contribution 5; 2020-06-30 nav 2
    boom: 2019-12-31 nav 1; 2020-02-10 contribution 2; 2020-03-31 nav 900
    overdrawn: 2019-12-31 nav 100; 2020-01-02 redemption 150; 2020-01-31 nav 5
    flow at the limit: 2019-12-31 nav 1000; 2020-01-15 contribution 100; 2020-01-15 nav 1120;
        2020-01-31 nav 1000; 2020-02-15 contribution 99; 2020-02-15 nav 1120; 2020-02-29 nav 1110
    flows in a week: 2019-12-31 nav 1000; 2020-01-08 contribution 60; 2020-01-12 contribution 60;
        2020-01-12 nav 1140; 2020-01-31 nav 1130; 2020-02-03 contribution 60; 2020-02-13 contribution 60;
        2020-02-13 nav 1280; 2020-02-29 nav 1260
    flows after the nav: 2019-12-25 nav 1000; 2019-12-28 contribution 30; 2020-03-25 nav 1050;
        2020-03-27 contribution 40; 2020-03-28 redemption 15; 2020-03-30 distribution 9; 2020-06-24 nav 1090
    six days early: 2020-01-25 nav 100; 2020-03-25 nav 103
    seven days early: 2020-01-24 nav 100; 2020-03-24 nav 103
    eight days early: 2020-01-23 nav 100; 2020-03-23 nav 103
    contradicted: 2019-12-31 nav 100; 2020-01-31 nav 101; 2020-01-31 gross_income 1; 2020-01-31 fee 0.1;
        2020-01-31 net_income 0.5; 2020-02-29 nav 102; 2020-02-29 gross_income 0.8; 2020-02-29 fee 0.1;
        2020-02-29 net_income 0.7; 2020-03-31 nav 103; 2020-03-31 gross_income 900; 2020-03-31 fee 0.1;
        2020-03-31 net_income 899.8999; 2020-04-30 nav 104; 2020-04-30 gross_income 0.5
    two currencies: 2019-12-31 nav 100; 2020-01-31 nav 90 GBP
    unit price lost: 2019-12-31 unit_nav 10; 2019-12-31 nav 500; 2020-01-31 unit_nav 0;
        2020-02-29 unit_nav 2; 2020-03-31 unit_nav -1; 2020-03-31 nav 0; 2020-04-30 unit_nav 3;
        2020-05-31 unit_nav 3.1
    paid with no units: 2019-12-31 unit_nav 10; 2020-01-15 distribution 5; 2020-01-31 unit_nav 10.1
    paid both ways: 2019-12-31 unit_nav 10; 2019-12-31 units 100; 2020-01-01/2020-03-31 distribution 30;
        2020-03-31 unit_distribution 0.3; 2020-03-31 unit_nav 10.2; 2020-04-28 unit_distribution 0.1;
        2020-05-05 distribution 10; 2020-06-30 unit_nav 10.3
    paid as units change: 2019-12-31 unit_nav 10; 2019-12-31 units 100; 2020-01-20 units 150;
        2020-01-20 distribution 12; 2020-01-25 unit_nav 10.1; 2020-01-28 distribution 6;
        2020-02-29 unit_nav 10.2
    overlapping: 2020-01-01/2020-03-31 reported_return 0.02; 2020-03-01/2020-05-31 weighted_equity 100;
        2020-06-01/2020-06-30 reported_return 0.01; 2020-06-01/2020-06-30 weighted_equity -5;
        2020-07-01/2020-09-30 net_income 3; 2020-09-30 reported_return 0.004; 2020-09-30 weighted_equity 90
"""
