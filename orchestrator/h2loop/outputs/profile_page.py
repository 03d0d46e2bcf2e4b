"""The report of a demand profile."""

from itertools import pairwise
from typing import Any

import numpy as np

from h2loop.basics.formatting import duration, figure
from h2loop.pages import theme
from h2loop.pages.decimation import peak_rows
from h2loop.pages.parts import Figure, Item, Page, Section, Table, Tile
from h2loop.pages.series import Detail, Line, Panel
from h2loop.profiles.analysis import ProfileAnalysis
from h2loop.profiles.schema import KMH_PER_M_PER_S
from h2loop.results.headlines import label

_SPECTRUM_BANDS = 1500


def page(analysis: ProfileAnalysis) -> Page:
    found, read = analysis.to_dict(), analysis.profile
    start = f" · from {read.start:%Y-%m-%d %H:%M}" if read.start else ""
    low = found["low_load"]
    length, unit = duration(analysis.duration_s).split()
    parts = f"traction {figure(found['traction_kwh'], 3)}, braking {figure(found['braking_kwh'], 3)}"
    tiles = [
        Tile("Duration", length, unit),
        Tile(
            "Distance", analysis.distance_km, "km", f"top speed {figure(found.get('top_speed_kmh'), 3)} km/h"
        ),
        Tile(label("energy_kwh")[0], analysis.energy_kwh, "kWh", parts * (found["min_kw"] < 0)),
        Tile("Mean power", found["mean_kw"], "kW"),
        Tile("Peak power", found["peak_kw"], "kW", f"lowest {figure(found['min_kw'])} kW"),
        Tile(
            "Time at low load", f"{100 * low['time_share']:.1f}", "%", f"below {figure(low['below_kw'])} kW"
        ),
    ]
    explanation = " ".join(note for note in analysis.notes if note not in read.warnings)
    return Page(
        title=read.file.name,
        subtitle=f"{read.quantity.capitalize()} in '{read.column}' · {found['rows']:,} rows{start}",
        tiles=[tile for tile in tiles if tile.value is not None],
        warnings=read.warnings,
        sections=[
            Section("Demand", _over_time(analysis), explanation),
            Section("Distribution", [_histogram(analysis), *_spectrum(analysis, found["spectrum"])]),
            _deviations(analysis),
        ],
    )


def _over_time(analysis: ProfileAnalysis) -> list[Item]:
    read, hold = analysis.profile, analysis.hold
    # The file's own rows where it gives power: a short peak may be lost in the mean of a step.
    own = read.quantity == "power"
    time_s, power_kw = (read.time_s, read.values) if own else (analysis.time_s, analysis.demand_kw)
    lines = [
        Line(
            "Demand",
            np.append(time_s, analysis.duration_s),
            np.append(power_kw, power_kw[-1]),
            theme.BLUE,
            "linear" if own and read.interpolation == "linear" else "hv",
            "fill",
            detail=Detail(0.0, analysis.step_s, analysis.demand_kw, len(power_kw) != len(analysis.demand_kw)),
        )
    ]
    if hold:
        mean_kw = analysis.moving_average_kw(hold.window_s)
        lines.append(Line(f"Mean over {duration(hold.window_s)}", analysis.time_s, mean_kw, theme.ORANGE))
    panels: list[Item] = [Panel("Power", "Power", "kW", lines, height=300)]
    if not (journey := analysis.journey):
        return panels
    edges_s = read.edges_s(analysis.step_s)
    means = Detail(0.0, analysis.step_s, KMH_PER_M_PER_S * read.means(analysis.step_s))
    speed = Line("Speed", read.time_s, KMH_PER_M_PER_S * read.values, detail=means)
    road: list[Item] = [Panel("Speed", "Speed", "km/h", [speed])]
    if journey.grade.any():
        line = Line("Elevation", edges_s, journey.elevation_m(edges_s), theme.GREEN)
        road.append(Panel("Elevation", "Elevation", "m", [line], height=180))
    return road + panels


def _histogram(analysis: ProfileAnalysis) -> Figure:
    edges_kw = analysis.histogram.edges_kw
    bars = {
        "type": "bar",
        "x": (edges_kw[1:] + edges_kw[:-1]) / 2,
        "y": 100 * analysis.histogram.time_share,
        "width": 0.92 * np.diff(edges_kw),
        "hovertemplate": "%{y:.1f} %<extra></extra>",
    }
    layout = {"xaxis": theme.axis("Power", "kW"), "yaxis": theme.axis("Share of the time", "%")}
    return Figure("Load histogram", [bars], layout, half=True)


def _spectrum(analysis: ProfileAnalysis, found: dict[str, Any]) -> list[Figure]:
    if found["dominant_hz"] is None:
        return []
    spectrum = analysis.spectrum
    # Bands of equal width on the logarithmic axis, each of which keeps its peak.
    edges = (
        np.unique(np.geomspace(1, len(spectrum.frequency_hz) + 1, _SPECTRUM_BANDS).round().astype(int)) - 1
    )
    rows = np.concatenate([a + peak_rows(spectrum.amplitude_kw[a:b], 4) for a, b in pairwise(edges)])
    line = {"x": spectrum.frequency_hz[rows], "y": spectrum.amplitude_kw[rows], "mode": "lines"}
    return [
        Figure(
            "Spectrum",
            [line | {"line": {"width": 1.2}}],
            {
                "xaxis": theme.axis("Frequency", "Hz", type="log", dtick=1),
                "yaxis": theme.axis("Amplitude", "kW"),
            },
            f"Strongest at {figure(found['dominant_hz'], 3)} Hz. {100 * found['variance_share']:g} % of the "
            f"variance is below {figure(found['bandwidth_hz'], 3)} Hz.",
            half=True,
        )
    ]


def _deviations(analysis: ProfileAnalysis) -> Section:
    rows, hold = analysis.deviations, analysis.hold
    battery = f"With a battery of {figure(analysis.battery_kw)} kW"
    table = Table(
        ("Window (s)", "Mean (kW)", "Largest, the battery's power (kW)", "Battery swing (kWh)"),
        [(round(row.window_s), row.mean_abs_kw, row.max_abs_kw, row.swing_kwh) for row in rows],
        "Deviation from the moving average",
        strong=[rows.index(hold)] if hold else [],
    )
    return Section(
        "What is left to the battery",
        [table] if rows else [],
        f"{battery}, stack set points can be held for {duration(hold.window_s)}."
        if hold
        else f"{battery}, none of these windows can be held: the stacks must follow the demand.",
    )
