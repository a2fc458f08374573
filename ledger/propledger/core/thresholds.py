"""The limits by which a record is read. docs/record.md explains each. Changing one is an erratum."""

# A value this close to a month end stands for it: a last business day, or a quarter day.
GRACE_DAYS = 7

# Flows explain a fund's first NAV if neither is more than this many times the other.
LAUNCH_FACTOR = 2

# A fund closed with its last payment if the payments since its last NAV come to this share of it.
WIND_UP_SHARE = 0.5

# Amounts per unit that come this near to a total are that total: units change, and rates are rounded.
SAME_PAYMENT = 0.05
