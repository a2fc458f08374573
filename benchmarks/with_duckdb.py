"""The as-of INREV monthly index in one DuckDB query. Usage: with_duckdb.py EVENTS.parquet AS_OF"""

import sys

import duckdb

QUERY = """
WITH quarters AS (
    SELECT entity, date,
           arg_max(amount, known_at) FILTER (type = 'valuation') AS closing,
           coalesce(arg_max(amount, known_at) FILTER (type = 'capex'), 0) AS capex,
           coalesce(arg_max(amount, known_at) FILTER (type = 'net_income'), 0) AS income
    FROM read_parquet($path) WHERE known_at <= $as_of::TIMESTAMPTZ GROUP BY entity, date
), opened AS (
    SELECT *, lag(closing) OVER (PARTITION BY entity ORDER BY date) AS opening FROM quarters
), calendar AS (
    SELECT date, period_end, day(period_end) / days AS share,
           (period_end - day(period_end)::INT - (date - days::INT)) / days AS before
    FROM (
        SELECT date, last_day(date - to_months(back::INT)) AS period_end,
               date - last_day(date - INTERVAL 3 MONTH) AS days
        FROM (SELECT DISTINCT date FROM quarters), range(3) AS months(back)
    )
)
SELECT period_end,
       sum((closing - opening - capex + income) * share)
       / sum(opening + (closing - opening) * before + capex * share)
FROM opened JOIN calendar USING (date) WHERE opening IS NOT NULL AND closing IS NOT NULL
GROUP BY period_end ORDER BY period_end
"""

if __name__ == "__main__":
    print("period_end,total_return")
    for day, result in duckdb.execute(QUERY, {"path": sys.argv[1], "as_of": sys.argv[2]}).fetchall():
        print(f"{day},{result!r}")
