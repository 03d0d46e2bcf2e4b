"""Panels over time. Those of one page stack up, share a time unit, and zoom together."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from h2ems.arrays import Floats
from h2loop.basics.formatting import time_unit
from h2loop.pages import theme
from h2loop.pages.decimation import bin_edges, peak_rows
from h2loop.results.result import Result

LINE_POINTS = 8000
DENSE_STEPS = 2000  # more than this would be a smear, so the browser draws means until it is zoomed in
DETAIL_STEPS = 100_000  # of a dense line: a day in seconds is kept whole
BLOCK_ROWS = 1 << 19


@dataclass(frozen=True, eq=False)
class Detail:
    """A line's means over even steps, from which the browser draws what suits the zoom."""

    first_s: float
    step_s: float
    means: Floats
    merged: bool = False  # whether each is of several of the line's own steps

    def within(self, most: int) -> "Detail":
        if len(self.means) <= most:
            return self
        edges = bin_edges(len(self.means), most)
        means = np.add.reduceat(self.means, edges[:-1]) / np.diff(edges)
        return Detail(self.first_s, self.step_s * int(edges[1]), means, merged=True)


@dataclass(eq=False)
class Line:
    """A series of any length. Only its peaks and its `detail` are kept, so memory does not grow with it."""

    name: str
    time_s: Floats
    values: Floats
    colour: str | None = None
    shape: Literal["linear", "vh", "hv"] = "linear"  # "vh" holds each value before its time, "hv" after
    style: Literal["solid", "dash", "fill", "dots"] = "solid"
    thinned: bool = False
    detail: Detail | None = None  # for a flow, whose mean over a longer time has a meaning

    def __post_init__(self) -> None:
        self.time_s, self.values = np.asarray(self.time_s, float), np.asarray(self.values, float)
        self.thin(LINE_POINTS)
        dense = self.detail if self.detail and len(self.detail.means) > DENSE_STEPS else None
        self.detail = dense and dense.within(DETAIL_STEPS)

    def thin(self, most: int) -> None:
        if len(self.values) > most:
            rows = peak_rows(self.values, most)
            self.time_s, self.values, self.thinned = self.time_s[rows], self.values[rows], True

    def trace(self, number: int, unit_s: float) -> dict[str, Any]:
        colour = self.colour or theme.colour(number)
        line = {
            "color": colour,
            "width": 1 if self.style == "fill" or self.thinned else 1.5,
            "shape": "linear" if self.thinned else self.shape,
            "dash": "dash" if self.style == "dash" else "solid",
        }
        detail = {}
        if self.detail:
            line |= {"width": 1.3, "shape": "hv"}
            detail["detail"] = vars(self.detail) | {"shade": theme.faded(colour, 0.12)}
        return detail | {
            "name": self.name,
            "x": self.time_s / unit_s,
            "y": self.values,
            "mode": "markers" if self.style == "dots" or len(self.values) == 1 else "lines",
            "line": line,
            "marker": {"color": colour, "size": 4 if len(self.values) > 50 else 7},
            **({"fill": "tozeroy", "fillcolor": theme.faded(colour, 0.3)} if self.style == "fill" else {}),
        }


@dataclass(frozen=True, eq=False)
class HeatMap:
    """A row of `values` for each of `names`, and a column between each two of `edges_s`."""

    names: Sequence[str]
    edges_s: Floats
    values: Floats
    limits: tuple[float, float]
    ticks: Mapping[float, str] = field(default_factory=dict)  # words on the colour bar, in place of numbers
    scale: Sequence[Sequence[object]] = tuple(theme.HEAT)

    def trace(self, unit: str, unit_s: float) -> dict[str, Any]:
        bar = {"orientation": "h", "x": 0, "xanchor": "left", "y": 1, "yanchor": "bottom", "ypad": 6}
        size = {"thickness": 8, "len": 260, "lenmode": "pixels", "outlinewidth": 0}
        words = {"tickvals": list(self.ticks), "ticktext": list(self.ticks.values())}
        return {
            "type": "heatmap",
            "x": self.edges_s / unit_s,
            "y": list(self.names),
            "z": self.values,
            "zmin": self.limits[0],
            "zmax": self.limits[1],
            "ygap": 2 if len(self.names) <= 24 else 0,
            "colorscale": self.scale,
            "colorbar": bar | size | (words if self.ticks else {"ticksuffix": f" {unit}"}),
            "name": unit,
            "hovertemplate": "%{y}: %{z:.4~g} %{fullData.name}<extra></extra>",
        }


@dataclass(frozen=True)
class Limit:
    """A dashed level across a panel."""

    name: str
    value: float
    colour: str = theme.RED
    at_end: bool = False  # it holds only at the end, so only its last tenth is drawn
    hidden: bool = False  # until its name in the legend is clicked


@dataclass(frozen=True)
class Panel:
    """Lines of one quantity and unit, or a heat map."""

    title: str
    quantity: str
    unit: str
    lines: Sequence[Line] = ()
    limits: Sequence[Limit] = ()
    heat_map: HeatMap | None = None
    caption: str = ""
    height: int = 240
    log: bool = False
    from_zero: bool = False

    @property
    def times_s(self) -> list[Floats]:
        return [line.time_s for line in self.lines] + ([self.heat_map.edges_s] if self.heat_map else [])

    def figure(self, span_s: tuple[float, float]) -> dict[str, Any]:
        """As plotly draws it, on a page whose panels together cover `span_s`."""
        unit, unit_s = time_unit(span_s[1] - span_s[0])
        ends = [time_s / unit_s for time_s in span_s]
        data = [line.trace(number, unit_s) for number, line in enumerate(self.lines)]
        for number, limit in enumerate(self.limits):
            data.append(
                {
                    "name": limit.name,
                    "legendgroup": limit.name,
                    "showlegend": all(other.name != limit.name for other in self.limits[:number]),
                    "visible": "legendonly" if limit.hidden else True,
                    "x": [0.1 * ends[0] + 0.9 * ends[1], ends[1]] if limit.at_end else ends,
                    "y": [limit.value] * 2,
                    "mode": "lines",
                    "line": {"color": limit.colour, "width": 1.2, "dash": "5px,4px"},
                    "hoverinfo": "skip",
                }
            )
        # Margins are fixed, so that one instant lies on one vertical down the page.
        y_axis = theme.axis(self.quantity, self.unit, automargin=False, hoverformat=".5~g")
        y_axis["rangemode"] = "tozero" if self.from_zero else "normal"
        layout = {
            "xaxis": theme.axis("Time", unit, range=ends, hoverformat=",.6~g", automargin=False),
            "yaxis": y_axis | ({"type": "log"} if self.log else {}),
            "hovermode": "x unified",
            "showlegend": len(data) > 1,
        }
        if self.heat_map:
            data.append(self.heat_map.trace(self.unit, unit_s))
            rows = {"type": "category", "autorange": "reversed", "showgrid": False, "automargin": False}
            rows["dtick"] = -(-len(self.heat_map.names) // 16)
            layout |= {
                "yaxis": theme.axis(self.quantity) | rows,
                "hovermode": "closest",
                "margin": {"t": 50, "b": 64},
            }
        return {"data": data, "layout": layout, "unit_s": unit_s}


def row_blocks(result: Result, first: int = 0) -> Iterator[slice]:
    for start in range(first, result.rows, BLOCK_ROWS):
        yield slice(start, min(start + BLOCK_ROWS, result.rows))


def columns(result: Result, names: Sequence[str], rows: slice) -> Iterator[Floats]:
    """Each signal in turn. Many short ones are read at once, since opening the file costs more than they."""
    together = max(1, min(BLOCK_ROWS // (rows.stop - rows.start), 256))
    for first in range(0, len(names), together):
        yield from result.read(names[first : first + together], rows).T


def computed_line(
    result: Result, name: str, values: Callable[[slice], Floats], flow: bool = False, **look: Any
) -> Line:
    """A line of what `values` gives for each block of rows, in turn. Memory does not grow with the run."""
    times_s, kept = [], []
    edges = bin_edges(max(result.rows - 1, 1), DETAIL_STEPS)
    width, sums = int(edges[1]), np.zeros(len(edges))  # the first is of row 0, which is no step
    for rows in row_blocks(result):
        block = values(rows)
        peaks = peak_rows(block, max(4, LINE_POINTS * len(block) // result.rows))
        times_s.append(result.start_s + (rows.start + peaks) * result.step_s)
        kept.append(block[peaks])
        if flow:
            sums += np.bincount(-(-np.arange(rows.start, rows.stop) // width), block, len(sums))
    if flow:
        look["detail"] = Detail(result.start_s, width * result.step_s, sums[1:] / np.diff(edges), width > 1)
    return Line(
        name, np.concatenate(times_s), np.concatenate(kept), thinned=result.rows > LINE_POINTS, **look
    )


def signal_line(result: Result, name: str, *signals: str, gain: float = 1.0, **look: Any) -> Line:
    """A line of one signal, or of the sum of several. `look` holds a line's colour and style."""

    def total(rows: slice) -> Floats:
        return gain * sum(columns(result, signals, rows), np.zeros(1))

    stepped = signals[0] in result and result.signals[signals[0]].kind != "state"
    return computed_line(result, name, total, stepped, shape="vh" if stepped else "linear", **look)
