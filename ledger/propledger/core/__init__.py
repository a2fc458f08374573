"""The vocabulary that every other package shares: events, time, sums, errors."""
