"""The report of several results side by side."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from h2loop.basics.formatting import figure
from h2loop.outputs.run_page import MOST_TILES, figures_of
from h2loop.pages import theme
from h2loop.pages.parts import Figure, Item, Page, Section, Table, Tile
from h2loop.pages.series import Panel
from h2loop.pages.table import DataTable
from h2loop.results.headlines import cost_rows, figure_rows, label
from h2loop.studies.comparison import Comparison


def page(comparison: Comparison) -> Page:
    names = dict.fromkeys(result.name for result in comparison.results.values())
    summaries = comparison.summaries
    costs = {name: [row[:2] for row in cost_rows(summary)] for name, summary in summaries.items()}
    for title, row in comparison.ranking_rows.items():
        for name, value in row.items():
            costs[name].append((title, value))
    figures = {
        name: [(theme.titled(title, unit), value) for title, value, unit in figure_rows(summary)]
        for name, summary in summaries.items()
    }
    priced = any(costs.values())
    return Page(
        title=f"{', '.join(names)}: comparison" if names else "Comparison",
        subtitle=f"{len(comparison.labels)} results side by side"
        + " · Tiles show the total cost, corrected for stored energy" * priced,
        tiles=_tiles(comparison) if priced else [],
        warnings=comparison.warnings,
        errors=[f"{name}: {error}" for name, error in comparison.errors.items()],
        sections=[
            Section(
                "Cost", [_cost_bars(summaries), _side_by_side(comparison, "Cost", costs)] if priced else []
            ),
            Section("Over time", _overlays(comparison)),
            Section("Figures", [_side_by_side(comparison, "Figure", figures)] if summaries else []),
        ],
    )


def tables(comparison: Comparison) -> list[DataTable]:
    frame = comparison.to_dataframe().reset_index()
    return [DataTable.from_frame("comparison", frame, {key: label(key)[1] for key in frame.columns})]


def _tiles(comparison: Comparison) -> list[Tile]:
    flags, best, totals = comparison.flags, comparison.best, comparison.scores
    lowest, tiles = comparison.lowest, []
    for name in sorted(
        comparison.labels, key=lambda name: (name != best, name in flags, totals.get(name) or 0)
    ):
        total = totals.get(name)
        if name in lowest:
            tiles.append(Tile(name, total, "cost", "lowest", "good"))
        elif name in flags:
            tiles.append(Tile(name, total, "" if total is None else "cost", _fault(comparison, name), "bad"))
        elif best and total is not None and totals[best] > 0:
            tiles.append(Tile(name, total, "cost", f"{100 * (total / totals[best] - 1):.1f} % above {best}"))
    return tiles[: 2 * MOST_TILES]


def _fault(comparison: Comparison, name: str) -> str:
    """In words that cannot be read as the unit of the cost above them."""
    if name not in comparison.summaries:
        return "it failed"
    summary = comparison.summaries[name]
    if unserved_kwh := summary.get("unserved_kwh"):
        return f"but it left {figure(unserved_kwh, 3)} kWh unserved"
    return "but it missed the final SOC"


def _side_by_side(comparison: Comparison, heading: str, values: Mapping[str, list[tuple[str, Any]]]) -> Table:
    rows: dict[str, dict[str, Any]] = {}
    for name, pairs in values.items():
        for title, value in pairs:
            rows.setdefault(title, {})[name] = value
    labels, flags = comparison.labels, comparison.flags
    return Table(
        (heading, *(f"{name} ({flags[name]})" if name in flags else name for name in labels)),
        [(title, *map(row.get, labels)) for title, row in rows.items()],
        strong=[number for number, title in enumerate(rows) if title == label("cost.total")[0]],
    )


def _cost_bars(summaries: Mapping[str, Mapping[str, Any]]) -> Figure:
    costs = {name: summary["cost"] for name, summary in summaries.items() if summary.get("cost")}
    terms = dict.fromkeys(key for cost in costs.values() for key in cost if key not in ("total", "corrected"))
    bars = [
        {
            "type": "bar",
            "orientation": "h",
            "name": label(f"cost.{term}")[0],
            "y": list(costs),
            "x": [cost.get(term) for cost in costs.values()],
            "hovertemplate": "%{fullData.name}: %{x:,.4~r}<extra></extra>",
        }
        for term in terms
        if any(cost.get(term) for cost in costs.values())
    ]
    totals = {
        "mode": "text",
        "y": list(costs),
        "x": [cost["total"] for cost in costs.values()],
        "text": [f"  {figure(cost['total'])}" for cost in costs.values()],
        "textposition": "middle right",
        "cliponaxis": False,
        "showlegend": False,
        "hoverinfo": "skip",
    }
    layout = {
        "barmode": "relative",
        "bargap": 0.4,
        "xaxis": theme.axis("Cost", "currency of the prices"),
        "yaxis": {
            "type": "category",
            "range": [len(costs) - 0.5, -0.5],
            "ticksuffix": "  ",
            "showgrid": False,
        },
        "margin": {"r": 56},
    }
    return Figure("Cost by term", [*bars, totals], layout, height=90 + 38 * len(costs))


def _overlays(comparison: Comparison) -> list[Item]:
    merged: dict[tuple[str, str], Panel] = {}
    for number, (name, result) in enumerate(comparison.results.items()):
        if result.rows < 2:
            continue
        for panel in figures_of(result).overlays(result):
            line = replace(
                panel.lines[0],
                name=name,
                colour=theme.colour(number),
                style="solid" if number < len(theme.SERIES) else "dash",
            )
            first = merged.setdefault((panel.title, panel.unit), replace(panel, lines=[]))
            merged[panel.title, panel.unit] = replace(first, lines=[*first.lines, line])
    return list(merged.values())
