"""The limits by which a record is read. docs/record.md explains each. Changing one is an erratum."""

# A value this close to a month end stands for it: a last business day, or a quarter day.
GRACE_DAYS = 7

# Earlier flows explain a first value of up to this many times their net sum,
LAUNCH_FACTOR = 2
# or a gain of up to this much a year on what was paid in.
LAUNCH_GROWTH = 0.25
# Flows on the day of the first value explain a gain of up to this share of them.
SAME_DAY_GAIN = 0.25

# A fund closed with its last payment if the payments since its last NAV come to this share of it.
WIND_UP_SHARE = 0.5

# Amounts per unit that come this near to a total are that total: units change, and rates are rounded.
SAME_PAYMENT = 0.05

# Units that differ by more than this from NAV over unit NAV are out of date.
STALE_UNITS = 0.01

# A distribution per unit has no total if none is dated within this many days of it.
PAYMENT_DAYS = 45

# Debt, cash or units that may have moved since they were recorded put a month in doubt above this share.
STALE_BALANCE = 0.05
