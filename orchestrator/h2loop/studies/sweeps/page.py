"""A sweep's report, and its table for export."""

from typing import Any

from h2loop.basics.formatting import figure
from h2loop.pages import theme
from h2loop.pages.parts import Figure, Page, Section, Table, Tile
from h2loop.pages.table import Column, DataTable
from h2loop.results.headlines import heading, label
from h2loop.studies.sweeps.table import Sweep

MOST_ERRORS = 10


def tables(sweep: Sweep) -> list[DataTable]:
    keys = sweep.columns
    columns = [Column(key, label(key)[1]) for key in keys]
    return [DataTable.from_rows("sweep", columns, [[row.get(key) for key in keys] for row in sweep.rows])]


def page(sweep: Sweep) -> Page:
    failures, shown = sweep.failures, sweep.headline_columns
    done = [row for row in sweep.rows if row["status"] == "complete"]
    plotted = [key for key in ("cost.corrected", "solve.total_s") if key in shown] or shown[:2]
    warned = sum(bool(row["warnings"]) for row in done)
    header = ["Run", *sweep.varied, *map(heading, shown), "Remarks"]
    rows = [
        [number, *(row.get(key) for key in (*sweep.varied, *shown)), row["error"] or row["warnings"]]
        for number, row in enumerate(sweep.rows, 1)
    ]
    caption = "h2loop export gives every figure."
    return Page(
        title=f"{sweep.name}: sweep",
        subtitle=f"Over {', '.join(sweep.varied)}",
        tiles=[
            Tile("Runs", len(sweep.rows)),
            Tile("Failed", len(failures), tone="bad" if failures else "plain"),
            *_cheapest(sweep, done),
        ],
        warnings=[f"{warned} of the runs carry a warning: see the table."] if warned else [],
        errors=[f"Run {number}: {error}" for number, error in list(failures.items())[:MOST_ERRORS]],
        sections=[
            *(
                Section(f"Against {key}", [_against(sweep, done, key, y) for y in plotted])
                for key in sweep.varied
            ),
            Section("Runs", [Table(header, rows, caption=caption, bad=[number - 1 for number in failures])]),
        ],
    )


def _cheapest(sweep: Sweep, done: list[dict[str, Any]]) -> list[Tile]:
    served = [row for row in done if row.get("cost.corrected") is not None and not row.get("unserved_kwh")]
    if not served:
        return []
    best = min(served, key=lambda row: row["cost.corrected"])
    where = ", ".join(f"{key} = {figure(best[key])}" for key in sweep.varied)
    return [Tile("Lowest corrected total", best["cost.corrected"], note=where, tone="good")]


def _against(sweep: Sweep, done: list[dict[str, Any]], x: str, y: str) -> Figure:
    """A line for each combination of the other keys where they are few, and otherwise a cloud."""
    others = [key for key in sweep.varied if key != x]
    series: dict[str, list[dict[str, Any]]] = {}
    for row in done:
        series.setdefault(", ".join(f"{key} = {figure(row[key])}" for key in others), []).append(row)
    few = len(series) <= len(theme.SERIES)
    numeric = all(isinstance(row[x], int | float) for row in done)
    traces = []
    for name, rows in series.items() if few else [("", done)]:
        ordered = sorted(rows, key=lambda row: row[x]) if numeric else rows
        xs, ys = [row[x] if numeric else str(row[x]) for row in ordered], [row.get(y) for row in ordered]
        mode = "lines+markers" if few and numeric else "markers"
        traces.append(
            {"type": "scatter", "x": xs, "y": ys, "name": name, "mode": mode, "marker": {"size": 8}}
        )
    layout = {
        "xaxis": theme.axis(x, type="linear" if numeric else "category"),
        "yaxis": theme.axis(*label(y)),
        "showlegend": len(traces) > 1,
    }
    return Figure(label(y)[0], traces, layout, half=True)
