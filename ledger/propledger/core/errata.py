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
        "A distribution given both per unit and as a total was counted twice, if the total was for a longer "
        "period or was dated a few weeks away in another month.",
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
    Erratum(
        4,
        2,
        (),
        "A record that began in a month's last week lost the days up to a later value in the same month.",
    ),
    Erratum(
        5,
        2,
        ("dietz", "gips"),
        "A fund was not measured from its first contribution where its first NAV was on that day, was zero, "
        "or followed a loss or years of growth, or where an earlier NAV was negative.",
    ),
    Erratum(
        6,
        2,
        (),
        "The currency attribute was applied to days before its valid_from, an event in another currency "
        "overrode it, and a cross-holding in the holder's currency removed the fund.",
    ),
    Erratum(
        7,
        2,
        (),
        "Variable exchange rates gave a currency return for the days of a month before an entity's life "
        "began or after it ended, and for those between a sale and a new purchase. So did bottom_up for a "
        "foreign asset, before its purchase and after its sale.",
    ),
    Erratum(
        8,
        2,
        ("gips",),
        "A gross return left out a fee that was given only as gross less net income, and net income that "
        "was given only as gross income less the fee counted as none.",
    ),
    Erratum(
        9,
        2,
        ("unitized",),
        "Units from before a contribution or redemption were used where NAV over unit NAV gave the true "
        "count, and a fund whose units were all redeemed or cancelled lost its last month, or the days after "
        "its last price.",
    ),
    Erratum(
        10,
        2,
        ("dietz", "unitized"),
        "A cross-holding was a share of a NAV that lacked its own money, and was nil before the first NAV "
        "or where the fund had no units. It outlived a wind-up and relaunch. Under unitized, a closing value "
        "lost the share that was held when the month opened.",
    ),
    Erratum(
        11,
        2,
        ("bottom_up",),
        "The whole of a fund's debt or cash was set against only some of its assets while another asset's "
        "record had not begun, an asset with only one valuation was left out of its fund, one that left for "
        "no known fund stopped the old one's returns, and --fx-max-age was ignored.",
    ),
    Erratum(
        12,
        2,
        (),
        "Where --from or --to cut a period of an index, the constituents that lay inside the dates were "
        "shown as the index.",
    ),
    Erratum(
        13,
        2,
        (),
        "A splice between two segments with the same rule left out the periods that straddled it.",
    ),
    Erratum(
        14,
        2,
        (),
        "Market sizes were applied within each sub-index, rather than once over the whole index.",
    ),
    Erratum(
        15,
        2,
        ("dietz", "gips"),
        "The aggregate method lost some members' fees, estimated costs and parameters, let fixed exchange "
        "rates move within a period, and showed the members' capital employed rather than the pool's.",
    ),
    Erratum(
        16,
        2,
        (),
        "A late reporter's period that began in frozen history took the other constituents' open periods "
        "out of a series.",
    ),
    Erratum(
        17,
        2,
        (),
        "A catch-up took in changes of rule, counted as a currency impact, and missed a sub-index that "
        "appeared late. It moved the capital return where only income had changed.",
    ),
    Erratum(
        18,
        2,
        (),
        "A withheld return could be worked out from later capital, or from a total and the other "
        "sub-indexes. No stored figure changes.",
    ),
    Erratum(
        19,
        2,
        ("ipd", "bottom_up"),
        "Values that were held over stopped at the latest valuation, so the month of a later sale had only "
        "the assets that were sold.",
    ),
    Erratum(
        20,
        2,
        ("unitized",),
        "A fund that was wound up and launched again was measured straight through, a payout after a "
        "wind-up was dropped, a zero price after the units were redeemed counted as a total loss, a closed "
        "fund kept a closing value, and a wind-up or write-off in mid-month stayed out of indexes. A last "
        "distribution was added to the price that it paid off, and a fund that was paid out months before "
        "its zero NAV stayed in until then.",
    ),
    Erratum(
        21,
        2,
        ("dietz", "gips"),
        "The aggregate method pooled the flows of a relaunch in the period of a wind-up, and dropped a "
        "payout that was dated, or spread, beyond the month of the wind-up.",
    ),
    Erratum(
        22,
        2,
        ("dietz", "gips"),
        "Where a payout followed a zero NAV in a month's last week, the return ran on to the month's end, "
        "which understated the capital employed.",
    ),
    Erratum(
        23,
        2,
        ("dietz", "gips"),
        "Where gross income, net income and the fee were given for different months, such as a quarter's "
        "income and a fee on its last day, part of one was counted twice, or they seemed to contradict each "
        "other.",
    ),
    Erratum(
        24,
        2,
        (),
        "Where an entity passed to another member's method within a period of its old one, the rest of that "
        "period was counted twice.",
    ),
    Erratum(
        25,
        2,
        (),
        "A return for part of a month, such as one under gips to a NAV on the 15th, counted as the whole "
        "month's if no constituent of any sub-index had a longer period.",
    ),
    Erratum(
        26,
        2,
        (),
        "A cross-holding was deducted although a lack of weight, a market size of 0 or a part of a shared "
        "period kept its holder out of the index, and only in the last month of a holder's longer period.",
    ),
    Erratum(
        27,
        2,
        (),
        "Where an entity's months were linked into a longer shared period, its market and its contributor "
        "were those of the last month rather than the first.",
    ),
    Erratum(
        28,
        2,
        (),
        "One frozen period with no return, or with a total loss, stopped every later catch-up. That, or one "
        "with no income return, put late income into the capital return.",
    ),
    Erratum(
        29,
        2,
        ("unitized",),
        "A fund that records no units kept the weight of its last NAV, however its price had moved since.",
    ),
    Erratum(
        30,
        2,
        ("ipd", "inrev", "bottom_up"),
        "The price of a sale dated to a quarter or a year was spread over its months, like part sales.",
    ),
    Erratum(
        31,
        2,
        ("reported",),
        "A period that began in a month's last week, such as after a quarter day or a last business day, "
        "was kept out of indexes, and seemed to overlap the one before.",
    ),
    Erratum(
        32,
        2,
        ("unitized",),
        "A unit NAV from early in a month closed that month, although a later NAV and its units gave a "
        "newer price.",
    ),
    Erratum(
        33,
        2,
        ("dietz", "gips", "unitized", "ipd", "inrev", "bottom_up"),
        "A flow for a period that began after a month's last value, such as from the day after a quarter "
        "day, was taken to be partly in that value. One could also be weighted as if paid before its own "
        "period, as after a wind-up.",
    ),
    Erratum(
        34,
        2,
        ("ipd", "inrev", "bottom_up", "reported"),
        "An asset whose last valuation was a zero in mid-month, or a fund whose reported period ended on "
        "such a NAV, had a part period. So some or all of the loss stayed out of indexes.",
    ),
    Erratum(
        35,
        2,
        ("dietz", "gips"),
        "A fund was taken to have closed with a payout of half its last NAV, although far more had been paid "
        "in since. Its loss then fell in too early a month.",
    ),
)
