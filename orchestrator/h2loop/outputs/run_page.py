"""The report of a run or a plan."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from h2loop import systems
from h2loop.basics.formatting import duration, figure
from h2loop.pages import theme
from h2loop.pages.parts import Figure, Item, Page, Section, Table, Tile
from h2loop.pages.series import Limit, Line, Panel
from h2loop.results.content import OUTCOMES
from h2loop.results.headlines import cost_rows, figure_rows, flatten, label
from h2loop.results.result import Result
from h2loop.scenario.base import NO_CONTROLLER
from h2loop.scenario.keys import scenario_rows
from h2loop.systems.base import Figures

MOST_TILES = 6
MOST_NOTES = 20
_HEADLINES = ("cost.total", "hydrogen_kg", "soc_final", "unserved_kwh", "gap", "solve.median_s")


def page(result: Result) -> Page:
    summary, figures = result.summary, figures_of(result)
    sections = []
    if result.rows > 1:
        sections = [*figures.sections(result), _cost(summary), _solving(result)]
        if result.kind == "run":
            sections.append(Section("Predicted against actual", figures.predictions(result)))
    errors = []
    if result.status != "complete":
        errors.append(
            f"This run is not complete ({result.status}). Its figures cover only the first "
            f"{duration(summary['duration_s'])}. {result.error}"
        )
    return Page(
        title=result.name,
        subtitle=_subtitle(result),
        tiles=list(_tiles(result, figures.headlines))[:MOST_TILES],
        warnings=summary["warnings"],
        errors=errors,
        sections=[*sections, _details(result)],
        status=result.status,
    )


def figures_of(result: Result) -> Figures:
    system = systems.SYSTEMS.get(result.system)
    return system.figures if system else Figures()


def _subtitle(result: Result) -> str:
    summary = result.summary
    what = "Plan on the reduced model" if result.kind == "plan" else "Co-simulation"
    if result.kind != "plan" and summary["controller"] != NO_CONTROLLER:
        what = f"Closed loop under {summary['controller']}"
    length = f"{duration(summary['duration_s'])} in steps of {result.step_s:g} s"
    start = f"from {result.start:%Y-%m-%d %H:%M %Z}".strip() if result.start else ""
    return " · ".join(filter(None, [result.scenario.get("description"), what, length, start]))


def _tiles(result: Result, headlines: Sequence[str]) -> Iterator[Tile]:
    values = dict(flatten(result.summary))
    ends = [key for key in values if key.startswith("final.")]
    for key in headlines or (*_HEADLINES, *ends):
        if (value := values.get(key)) is None:
            continue
        name, unit = label(key)
        if key == "cost.total":
            corrected = values.get("cost.corrected")
            note = f"{figure(corrected)} corrected" * bool(corrected)
            per_km = values.get("cost_per_km")
            yield Tile("Total cost", value, note=f"{note}, {figure(per_km, 3)}/km" if per_km else note)
        elif key == "hydrogen_kg" and (per_100km := values.get("hydrogen_kg_per_100km")) is not None:
            yield Tile(name, value, unit, f"{figure(per_100km, 3)} kg/100 km, corrected")
        elif key == "supply.import_kwh":
            per_100km = values.get("electricity_kwh_per_100km")
            note = (
                f"{figure(per_100km, 3)} kWh/100 km"
                if per_100km
                else f"cost {figure(values['cost.electricity'])}"
            )
            yield Tile("Outside supply", value, unit, note)
        elif key == "distance_km" and values.get("range_km"):
            yield Tile(name, value, unit, f"range {figure(values['range_km'], 3)} km")
        elif key == "soc_final" and "soc_initial" in values:
            yield Tile(name, f"{100 * value:.1f}", "%", f"from {100 * values['soc_initial']:.1f} %")
        elif key == "unserved_kwh":
            note = f"of {figure(values['demand_kwh'])} kWh" if "demand_kwh" in values else ""
            yield Tile(name, value, unit, note, "bad" if value else "plain")
        elif key == "gap":
            yield Tile(name, f"{100 * value:.2f}", "%", f"lower bound {figure(values.get('lower_bound'))}")
        elif key == "solve.median_s":
            if values["solve.count"]:
                note = f"worst {figure(1000 * values['solve.max_s'], 3)} ms"
                yield Tile(name, figure(1000 * value, 3), "ms", note)
        elif key in ends:
            yield Tile(name, value, theme.symbol(result.signals[key.removeprefix("final.")].unit))
        else:
            yield Tile(name, value, unit)


def _cost(summary: Mapping[str, Any]) -> Section:
    if not (cost := summary.get("cost")) or None in cost.values():
        return Section("Cost", [])
    rows = cost_rows(summary)
    terms = rows[: len(cost.keys() - {"total", "corrected"})]
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": [name for name, _, _ in terms],
        "x": [money for _, money, _ in terms],
        "text": [figure(money) for _, money, _ in terms],
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "none",
    }
    layout = {
        "xaxis": theme.axis("Cost", "currency of the prices", rangemode="tozero"),
        "yaxis": {"type": "category", "autorange": "reversed", "ticksuffix": "  "},
        "margin": {"t": 8, "r": 56},
        "bargap": 0.4,
    }
    table = Table(
        ("Term", "Cost", "Share (%)"),
        [(name, money, "" if share is None else f"{share:.1f}") for name, money, share in rows],
        "Ledger",
        half=True,
        strong=[len(terms)],
    )
    height = 60 + 36 * len(terms)
    return Section("Cost", [Figure("Cost by term", [bars], layout, half=True, height=height), table])


def _solving(result: Result) -> Section:
    if result.kind == "plan" or not result.summary["solve"]["count"]:
        return Section("Solve times", [])
    time_s, outcome = result.decision("time"), result.decision("outcome")
    solve_ms = 1000 * result.decision("solve_time")
    decided, fell = outcome != OUTCOMES.index("held"), outcome == OUTCOMES.index("fallback")
    lines = [Line("Decisions", time_s[decided], solve_ms[decided], theme.BLUE, style="dots")]
    if fell.any():
        lines.append(Line("Fallbacks", time_s[fell], solve_ms[fell], theme.RED, style="dots"))
    # A limit far above every point would only flatten them.
    hold_ms = 1000 * float(np.median(result.decision("hold")[decided]))
    limits = [Limit("Time between decisions", hold_ms)] if solve_ms.max() > hold_ms / 4 else []
    median, high, worst = (figure(float(ms), 3) for ms in np.percentile(solve_ms[decided], [50, 95, 100]))
    items: list[Item] = [
        Panel(
            "Time taken by each decision",
            "Solve time",
            "ms",
            lines,
            limits,
            from_zero=True,
            caption=f"{int(decided.sum()):,} decisions, typically {figure(hold_ms, 3)} ms apart. "
            f"Median {median} ms, 95th percentile {high} ms, worst {worst} ms.",
        )
    ]
    if notes := [(float(time_s[n]), note) for n, note in result.notes.items() if n < len(time_s)]:
        rest = f"The first {MOST_NOTES} are shown." if len(notes) > MOST_NOTES else ""
        items.append(Table(("Time (s)", "Note"), notes[:MOST_NOTES], "The controller's notes", rest))
    return Section("Solve times", items)


def _details(result: Result) -> Section:
    origin = result.provenance
    sources = [
        *((f"FMU of {name}", fmu["built_by"], fmu["sha256"]) for name, fmu in origin.get("fmus", {}).items()),
        *((key, Path(file["path"]).name, file["sha256"]) for key, file in origin["files"].items()),
        *((package, number, "") for package, number in origin["versions"].items()),
    ]
    settings = [(key, str(value)) for key, value in scenario_rows(result.scenario)]
    return Section(
        "Details",
        [
            Table(("Figure", "Value", "Unit"), figure_rows(result.summary), "All figures", folded=True),
            Table(("Key", "Value"), settings, "Scenario, with every default", folded=True),
            Table(("Part", "Source", "SHA-256"), sources, "Models, files and versions", folded=True),
        ],
    )
