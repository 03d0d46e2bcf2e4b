"""A custom system's part of a report: its signals, grouped by unit."""

from h2loop.report.signals import overlays, sections

__all__ = ["overlays", "sections"]
