"""Scenario files: their common tables, and how they are read, changed and written."""
