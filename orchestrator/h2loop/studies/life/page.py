"""A life study's report, and its table for export."""

from h2loop.pages import theme
from h2loop.pages.parts import Figure, Item, Page, Section, Table, Tile
from h2loop.pages.table import Column, DataTable
from h2loop.studies.life.outcome import FIGURES, Life

ROUNDING_PERCENT = 1e-4
_DASHES = ("solid", "dash", "dot", "dashdot")


def tables(life: Life) -> list[DataTable]:
    header, rows = life.replacement_table()
    return [
        DataTable.from_rows(
            "days", [Column(key) for key in life.days[0]], [list(row.values()) for row in life.days]
        ),
        DataTable.from_rows("replacements", [Column(name) for name in header], rows),
    ]


def page(life: Life) -> Page:
    label = life.cheapest or next(iter(life.controllers))
    found, drives = life.controllers[label], life.summary["distance_km"] is not None
    keys = ("cost_per_km" if drives else "cost_per_kwh", "stack_life_h", "battery_life_h")
    lost_year, note = found["duty_lost_year"], f"under {label}"
    tiles = [Tile(FIGURES[key][0], found[key], FIGURES[key][1], note) for key in keys]
    served_years = life.scenario["life"]["years"] if lost_year is None else lost_year
    tiles.append(Tile("Duty served for", served_years, "years", note, "good" if lost_year is None else "bad"))
    hydrogen = ("hydrogen_kg_per_100km", "kg/100 km") if drives else ("hydrogen_kg_per_h", "kg/h")
    worst = "In the worst season. " if life.scenario["life"]["seasons"] else ""
    ageing: list[Item] = [
        _against_years(life, "Hydrogen", *hydrogen, "Corrected for SOC. Each dot was run on the FMUs."),
        _life_used(life),
        _against_years(life, "Most power of the stacks", "stack_limit_kw", "kW", worst),
        _against_years(life, "Battery capacity", "battery_kwh", "kWh", f"{worst}As the bus sees it."),
    ]
    if any(row["unserved_percent"] > ROUNDING_PERCENT for row in life.days):
        ageing.append(_against_years(life, "Demand unserved", "unserved_percent", "%", worst))
    figures: list[Item] = [Table(*life.figure_table(), half=True)]
    if (replaced := life.replacement_table())[1]:
        figures.append(Table(*replaced, half=True))
    return Page(
        f"{life.name}: life",
        life.headline,
        tiles,
        life.warnings,
        [Section("Against age", ageing), Section("Lives and costs", figures)],
    )


def _against_years(life: Life, title: str, key: str, unit: str, caption: str) -> Figure:
    traces = [_trace(life, label, key, label) for label in life.controllers]
    layout = {"xaxis": theme.axis("Years of service"), "yaxis": theme.axis(title, unit)}
    return Figure(title, traces, layout | {"showlegend": len(traces) > 1}, caption, half=True)


def _life_used(life: Life) -> Figure:
    keys = [key for key in life.days[0] if key.endswith(".life_used")]
    traces = [
        _trace(life, label, key, f"{key.removesuffix('.life_used')}, {label}", _DASHES[number % len(_DASHES)])
        for label in life.controllers
        for number, key in enumerate(keys)
    ]
    layout = {"xaxis": theme.axis("Years of service"), "yaxis": theme.axis("Life used", tickformat=".0%")}
    return Figure("Life used", traces, layout, "A part is replaced at 100 %.", half=True)


def _trace(life: Life, label: str, key: str, name: str, dash: str = "solid") -> dict[str, object]:
    rows, colour = life.controllers[label]["days"], theme.colour(list(life.controllers).index(label))
    return {
        "name": name,
        "x": [row["year"] for row in rows],
        "y": [row[key] for row in rows],
        "mode": "lines+markers",
        "line": {"color": colour, "dash": dash},
    }
