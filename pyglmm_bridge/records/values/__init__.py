"""From a table's cells to numbers, dates and levels."""
