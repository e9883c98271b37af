"""The output folder: its tables and run.json, written, opened again and exported."""
