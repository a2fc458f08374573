"""What the library does for every methodology alike: replay, currency, aggregation and linking."""
