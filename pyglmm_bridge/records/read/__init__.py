"""From bytes to a table: encodings, delimited text, workbooks, rds, Parquet and layout."""
