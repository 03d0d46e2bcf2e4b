"""A validation's report, and its tables for `export`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from h2loop.pages import theme
from h2loop.pages.parts import Figure, Item, Page, Section, Table, Tile
from h2loop.pages.series import Limit, Line, Panel
from h2loop.pages.table import Column, DataTable
from h2loop.studies.validation.outcome import Cause, Findings
from h2loop.systems.checks import GROUP_TITLES, Check, Group, Samples, percent

MOST_BANNERS = 3
_LEADS: dict[Group, str] = {
    "map": "Each FMU alone on a bench, at points that the fit did not see. Lines are the reduced model and "
    "dots the FMU. Shaded ranges are shown, but not judged.",
    "run": "The reduced model is fed the powers that the plant delivered, and set against the plant.",
    "cost": "What the reduced model charges for the set points, against what the plant's ledger charges. "
    "Costs that rest on no approximation are left out, so the total can differ from the run's.",
    "coupling": "The same set points, played again at a finer plant step.",
}


def page(validation: Findings) -> Page:
    sections = [Section("Checks", list(_overview(validation)))]
    for group, title in GROUP_TITLES.items():
        checks = [check for check in validation.checks if check.group == group]
        items = [item for check in checks for item in _evidence(check)]
        if group == "cost":
            sections.insert(1, Section(title, [*_money(validation), *items], _LEADS[group]))
        else:
            sections.append(Section(title, items, _LEADS[group]))
    return Page(
        f"{validation.name}: validation",
        f"The reduced model against the FMUs, on the bench and along {validation.subject}.",
        list(_tiles(validation)),
        validation.warnings,
        sections,
        errors=[_banner(cause) for cause in validation.causes[:MOST_BANNERS]],
        status="passed" if validation.passed else "failed",
    )


def tables(validation: Findings) -> list[DataTable]:
    keys = ["name", "group", "passed", "max_error", "tolerance", "basis", "rms_error", "r_squared"]
    keys += ["worst_at", "holds_for"]
    checks = [[getattr(check, key) for key in keys] for check in validation.checks]
    sides = ["name", "predicted", "actual", "difference"]
    costs = [[getattr(term, key) for key in sides] for term in validation.costs]
    return [
        DataTable.from_rows("checks", [Column(key) for key in keys], checks),
        DataTable.from_rows("cost", [Column(key) for key in sides], costs),
    ]


def _banner(cause: Cause) -> str:
    first, *others = cause.checks
    also = f"It also fails {', '.join(check.name for check in others)}." if others else ""
    return " ".join(filter(None, [first.finding, cause.price, also])) + f"\n{cause.advice}"


def _tiles(validation: Findings) -> Iterator[Tile]:
    count, failed = len(validation.checks), len(validation.failures)
    skipped = f"{len(validation.skipped)} skipped" if validation.skipped else ""
    yield Tile(
        "Checks passed", f"{count - failed} of {count}", note=skipped, tone="bad" if failed else "good"
    )
    if term := validation.largest_gap:
        total = validation.total
        yield Tile("Predicted cost", total.predicted, note="by the reduced model")
        yield Tile("Actual cost", total.actual, note="by the plant")
        yield Tile("Gap", percent(validation.share(total), signed=True), note="of the bill")
        yield Tile("Largest gap", percent(validation.share(term), signed=True), note=term.label)


def _overview(validation: Findings) -> Iterator[Item]:
    if lesser := validation.causes[MOST_BANNERS:]:
        rows = [
            (", ".join(c.name for c in cause.checks), 100 * cause.share or None, cause.advice)
            for cause in lesser
        ]
        yield Table(("Failed", "Cost gap (% of the bill)", "What to do"), rows, "Lesser causes")
    checks = validation.checks
    used = [100 * check.max_error / check.tolerance for check in checks]
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": [check.name for check in checks],
        "x": np.minimum(used, 200),
        "text": [f"{percent(check.max_error)} of {percent(check.tolerance)}" for check in checks],
        "textposition": "outside",
        "marker": {"color": [theme.GREEN if check.passed else theme.RED for check in checks]},
        "hoverinfo": "skip",
    }
    limit = {"type": "line", "x0": 100, "x1": 100, "yref": "paper", "y0": 0, "y1": 1}
    layout = {
        "xaxis": theme.axis("Worst error over tolerance", "%", range=[0, max(125, min(max(used), 200) + 35)]),
        "yaxis": {"autorange": "reversed", "showgrid": False, "ticksuffix": "  "},
        "shapes": [limit | {"line": {"color": theme.RED, "width": 1, "dash": "dash"}}],
        "margin": {"t": 8},
    }
    yield Figure("How much of each tolerance is used", [bars], layout, height=70 + 22 * len(checks))
    yield Table(
        [
            "Check",
            "Worst (%)",
            "Tolerance (%)",
            "Measured as a share",
            "RMS (%)",
            "R²",
            "Worst at",
            "Holds for",
        ],
        [
            [
                check.name,
                100 * check.max_error,
                f"{100 * check.tolerance:g}",
                check.basis,
                check.rms_error and 100 * check.rms_error,
                check.r_squared,
                check.worst_at,
                check.holds_for,
            ]
            for check in checks
        ],
        bad=[number for number, check in enumerate(checks) if not check.passed],
    )
    if validation.skipped:
        yield Table(["Check", "Why"], [[skip.name, skip.reason] for skip in validation.skipped], "Skipped")


def _money(validation: Findings) -> Iterator[Item]:
    if not validation.costs:
        return
    terms = [*validation.costs, validation.total]
    yield validation.what_matters
    rows = [[term.label, term.predicted, term.actual, term.difference] for term in terms]
    yield Table(
        ["Term", "Predicted", "Actual", "Gap"], rows, "Cost by term", half=True, strong=[len(rows) - 1]
    )
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": [term.label for term in terms],
        "x": [100 * validation.share(term) for term in terms],
        "marker": {"color": [*[theme.BLUE] * len(validation.costs), theme.INK]},
        "hovertemplate": "%{y}: %{x:+.3~g} %<extra></extra>",
    }
    layout = {
        "xaxis": theme.axis("Predicted minus actual", "% of the bill", zeroline=True),
        "yaxis": {"autorange": "reversed", "showgrid": False, "ticksuffix": "  "},
        "margin": {"t": 8},
    }
    yield Figure("Which approximation matters", [bars], layout, half=True, height=290)


def _evidence(check: Check) -> Iterator[Item]:
    if not (samples := check.samples):
        return
    title = check.title + ("" if check.passed else ": failed")
    if check.group == "map":
        yield from _map(check, samples, title)
        return
    time_s, coupling = samples.x.values, check.group == "coupling"
    lines = [
        Line("Finer step" if coupling else "Plant", time_s, samples.actual, theme.BLUE),
        Line(
            "As run" if coupling else "Reduced model", time_s, samples.predicted, theme.ORANGE, style="dash"
        ),
    ]
    # Over a long horizon, an SOC that is never corrected leaves the possible. Its error tells more.
    drawn = samples.quantity != "SOC" or bool(((samples.predicted >= 0) & (samples.predicted <= 1)).all())
    if drawn:
        yield Panel(title, samples.quantity, samples.unit, lines, caption=check.note, height=200)
    # A tolerance far above the error would flatten it.
    near = check.max_error > check.tolerance / 10
    limits = [Limit("Tolerance", sign * 100 * check.tolerance) for sign in (1, -1)] if near else []
    error = Line("Error", time_s, 100 * samples.error, theme.INK if check.passed else theme.RED)
    yield Panel("" if drawn else title, "Error", "%", [error], limits, caption=check.finding, height=160)


def _map(check: Check, samples: Samples, title: str) -> Iterator[Figure]:
    curves: list[dict[str, Any]] = []
    errors: list[dict[str, Any]] = []
    family = samples.family
    levels = np.unique(family.values) if family else [0.0]
    for number, level in enumerate(levels):
        rows = np.flatnonzero(family.values == level) if family else np.arange(len(samples.actual))
        part = samples.rows(rows[np.argsort(samples.x.values[rows])])
        name = family.at(level) if family else "FMU"
        colour = theme.colour(number)
        look = {"x": part.x.values, "name": name, "legendgroup": name, "marker": {"color": colour, "size": 5}}
        line = {"line": {"color": colour, "width": 1.2}}
        model = {"y": part.predicted, "mode": "lines", "name": "Reduced model", "showlegend": not family}
        curves += [look | {"y": part.actual, "mode": "markers"}, look | line | model]
        errors.append(look | line | {"y": 100 * part.error, "mode": "lines+markers"})
    x, judged = samples.x.values, samples.x.values[samples.counted]
    flat = {"type": "rect", "layer": "below", "line": {"width": 0}}
    shaded = [
        flat
        | {
            "x0": low,
            "x1": high,
            "yref": "paper",
            "y0": 0,
            "y1": 1,
            "fillcolor": theme.faded(theme.PALE, 0.25),
        }
        for low, high in ((x.min(), judged.min()), (judged.max(), x.max()))
        if low < high
    ]
    x_axis, allowed = theme.axis(samples.x.name, samples.x.unit), 100 * check.tolerance
    layout = {"xaxis": x_axis, "yaxis": theme.axis(samples.quantity, samples.unit), "shapes": shaded}
    yield Figure(title, curves, layout, check.note, half=True)
    band = flat | {"xref": "paper", "x0": 0, "x1": 1, "y0": -allowed, "y1": allowed}
    reach = 1.15 * max(100 * check.max_error, min(100 * np.abs(samples.error).max(), 4 * allowed), allowed)
    layout = {
        "xaxis": x_axis,
        "yaxis": theme.axis("Predicted minus actual", "%", range=[-reach, reach]),
        "shapes": [*shaded, band | {"fillcolor": theme.faded(theme.GREEN, 0.13)}],
    }
    holds = f"It holds for {check.holds_for}." if check.valid_range else "It holds nowhere."
    yield Figure("Error, and the tolerance in green", errors, layout, f"{check.finding} {holds}", half=True)
