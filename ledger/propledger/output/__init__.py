"""Results as files: CSV, JSON, xlsx, Parquet and the HTML report."""
