"""A custom system's part of a report: its signals, grouped by unit."""

from h2loop.reports.signals import overlays, sections

__all__ = ["overlays", "sections"]
