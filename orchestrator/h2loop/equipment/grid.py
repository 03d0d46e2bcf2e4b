"""The public grid: a link with a tariff and a monthly peak charge."""

from datetime import datetime

import numpy as np

from h2ems.arrays import Floats
from h2ems.microgrid import model
from h2ems.microgrid.grid import GridTerms
from h2loop.equipment.bus import Bus, Source, port
from h2loop.equipment.ledger import Ledger
from h2loop.equipment.limits import PeakMeter
from h2loop.equipment.link import COLOUR, Link, play_terms
from h2loop.master.blocks import Series
from h2loop.pages import theme
from h2loop.pages.series import Panel, signal_line
from h2loop.profiles.schema import ProfileFile
from h2loop.results.content import SignalInfo
from h2loop.results.result import Result
from h2loop.scenario.base import NonNegative, Positive

UNDATED = "2001-01-01"  # profiles without dates start with a year that has no leap day


def peak_signals(name: str) -> tuple[SignalInfo, SignalInfo]:
    return (
        SignalInfo(f"{name}/peak", "kW", "Highest metered import of the month so far"),
        SignalInfo(f"{name}/peaks", "kW", "Sum of all months' peaks so far"),
    )


class Grid(Link):
    """A link to the public grid. Its power is positive when imported."""

    max_import_kw: NonNegative
    """Most power that it gives."""
    max_export_kw: NonNegative = 0.0
    """Most power that it takes. Nothing is exported while the price is negative."""
    price: float | ProfileFile
    """What a kWh costs to import and earns as an export: a number, or a profile with the keys of `load`."""
    tariff_per_kwh: NonNegative = 0.0
    """What an imported kWh costs on top of that."""
    peak_per_kw_month: NonNegative = 0.0
    """Charge for each kW of a calendar month's highest import. A month that is begun is charged in full."""
    peak_interval_s: Positive = 3600.0
    """Time over which the import is averaged for that peak. A longer plant step takes its place."""

    @property
    def ratings_kw(self) -> tuple[float, float]:
        return self.max_import_kw, self.max_export_kw

    @property
    def import_tariff(self) -> float:
        return self.tariff_per_kwh

    @property
    def reduced(self) -> model.Grid:
        return model.Grid(self.tariff_per_kwh, self.peak_per_kw_month, self.peak_interval_s)

    def terms(self, price: Floats, start: datetime | str | None, step_s: float) -> GridTerms:
        """For each step from `start`. A metering interval counts in the month in which it begins."""
        steps, each = len(price), self.reduced.metered_steps(step_s)
        begins_ms = (np.arange(steps) // each * each * step_s * 1000).astype("timedelta64[ms]")
        month = (np.datetime64(start or UNDATED, "ms") + begins_ms).astype("datetime64[M]").astype(int)
        return GridTerms(*self.limits_kw(step_s, steps), price, month - month[0], np.zeros(steps))

    def range_kw(self, step_s: float, price: Floats) -> tuple[Floats, Floats]:
        """Its least and most power into the bus in each step."""
        import_kw, export_kw = self.limits_kw(step_s, len(price))
        return 0.0 - export_kw * (price >= 0), import_kw

    def play_terms(self, name: str, bus: Bus, terms: GridTerms) -> None:
        play_terms(name, bus, *self.range_kw(bus.step_s, terms.price), terms.price)
        bus.conditions.append(Series(f"{name} month", "value", terms.month.astype(float)))

    def _meter(self, name: str, bus: Bus, power: Source) -> None:
        meter = PeakMeter(f"{name} peak", self.reduced.metered_steps(bus.step_s))
        bus.add(bus.later(), meter, {"power": power, "month": port(f"{name} month", "value")})
        for info, output in zip(peak_signals(name), ("peak", "peaks"), strict=True):
            bus.record(info, port(meter.name, output))

    def account(self, name: str, ledger: Ledger) -> None:
        super().account(name, ledger)
        result = ledger.result
        ledger.charge("electricity", peak_cost := self.peak_per_kw_month * result.final(f"{name}/peaks"))
        peak_kw = max((float(span.max()) for span in result.spans([f"{name}/peak"])), default=0.0)
        ledger.figures[name] |= {"peak_kw": peak_kw, "peak_cost": peak_cost}

    def panels(self, name: str, result: Result) -> list[Panel]:
        lines = [signal_line(result, "Import", f"{name}/power", colour=COLOUR, style="fill")]
        if self.peak_per_kw_month:
            lines.append(
                signal_line(result, "The month's peak", f"{name}/peak", colour=theme.RED, style="dash")
            )
        price = signal_line(result, "Price", f"{name}/price", colour=theme.INK)
        return [
            Panel("Grid", "Import less export", "kW", lines),
            Panel("Price, before the tariff", "Price", "per kWh", [price], height=180),
        ]
