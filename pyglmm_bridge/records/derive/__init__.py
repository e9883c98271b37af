"""Columns that are made from other columns."""
