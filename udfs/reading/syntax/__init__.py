"""From lines, or rows of Parquet, to records: the fields as they are written."""
