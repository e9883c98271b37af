"""Tie other tables to the records: catches by species, and joins."""
