"""A link to the outside: its limits, the times when it is connected, its price, and its meter.

It follows a set point. Within its limits it also gives what the storage could not, and takes what the
storage would not. Nothing is exported while the price is negative.
"""

import re
from abc import abstractmethod
from typing import Self

import numpy as np
from pydantic import model_validator

from h2ems.arrays import Floats
from h2loop.basics.errors import InputError
from h2loop.equipment.base import Equipment
from h2loop.equipment.bus import Bus, Source, port, power_signal, scaled
from h2loop.equipment.ledger import Ledger
from h2loop.equipment.limits import Limit
from h2loop.master.blocks import Series
from h2loop.profiles import Profile, read_profile
from h2loop.profiles.schema import ProfileFile
from h2loop.results.content import SignalInfo
from h2loop.scenario.base import KeyFault, NonNegative

COLOUR = "#b5548f"
_OTHER_UNITS = (
    ("mwh", "for each MWh, and one for each kWh is needed", 0.001),
    (
        r"(?<![^\W_])(c|ct|cents?|¢|p|pence|øre|öre|rp)[ /_]+(per[ _])?kwh",
        "in hundredths of the currency",
        0.01,
    ),
)


def price_signal(name: str) -> SignalInfo:
    return SignalInfo(f"{name}/price", "1/kWh", "Price of a kWh, before any tariff", "flow")


def read_price(source: ProfileFile, key: str) -> Profile:
    """No unit is converted: a currency is none."""
    price = read_profile(source.model_copy(update={"unit": None}), "")
    written = f"{source.unit or price.column} {price.unit}".casefold()
    for pattern, fault, scale in _OTHER_UNITS if source.scale == 1 else ():
        if re.search(pattern, written):
            raise InputError(f"{price.file}: '{price.column}' is a price {fault}. Set {key}.scale = {scale}.")
    return price


def play_terms(name: str, bus: Bus, low_kw: Floats, high_kw: Floats, price: Floats) -> None:
    """Give the bus a link's least and most power into it, and its price, in each step."""
    for key, values in (("low", low_kw), ("high", high_kw), ("price", price)):
        bus.conditions.append(Series(f"{name} {key}", "value", values))


class Link(Equipment):
    """A table adds the keys for its limits and its price. `play_terms` comes before `install`."""

    connected: list[tuple[NonNegative, NonNegative]] | None = None
    """When it is there, as `[[start_s, end_s], …]`. Controllers know these times. By default, always."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        edges_s = np.ravel(self.connected or [])
        for index in np.flatnonzero(np.diff(edges_s) < 0):
            raise KeyFault(
                "connected",
                f"{edges_s[index + 1]:g} s comes after {edges_s[index]:g} s. "
                "Write each as [start_s, end_s], in order and without overlap",
            )
        return self

    @property
    @abstractmethod
    def ratings_kw(self) -> tuple[float, float]:
        """The most that it gives, and takes."""

    @property
    def import_tariff(self) -> float:
        """What an imported kWh costs beyond the price."""
        return 0.0

    def limits_kw(self, step_s: float, steps: int) -> tuple[Floats, Floats]:
        """The most that it gives, and takes, as a mean over each step."""
        share = np.ones(steps)
        if self.connected is not None:
            share, begins_s = np.zeros(steps), step_s * np.arange(steps)
            for start_s, end_s in self.connected:
                share += np.clip((end_s - begins_s) / step_s, 0, 1) - np.clip(
                    (start_s - begins_s) / step_s, 0, 1
                )
        return self.ratings_kw[0] * share, self.ratings_kw[1] * share

    def install(self, name: str, bus: Bus) -> None:
        limits = {key: port(f"{name} {key}", "value") for key in ("low", "high")}
        asked = bus.setpoint(f"{name}_kw", SignalInfo(f"{name}/power_set", "kW", "Set point", "flow"))
        bus.add(bus.units, Limit(f"{name} request", ["asked"]), {**limits, "asked": asked})
        request, power = port(f"{name} request", "value"), port(name, "value")
        bus.shortfall[name] = scaled(request, -1)
        bus.links.append(name)

        def settle(wanted: Source, given: Source) -> tuple[Source, Source]:
            terms = {"wanted": wanted, "given": scaled(given, -1), "request": request}
            bus.add(bus.later(), Limit(name, list(terms)), {**limits, **terms})
            self._meter(name, bus, power)
            return port(name, "sum"), power

        bus.backstops.append(settle)
        bus.record(power_signal(name), power)
        bus.record(price_signal(name), port(f"{name} price", "value"))

    def _meter(self, name: str, bus: Bus, power: Source) -> None:
        """Add whatever meters its `power` beyond the energy."""

    def energy_cost(self, power_kw: Floats, price: Floats, step_s: float) -> tuple[float, float]:
        """What the imports cost, and what the exports earn."""
        bought_kwh, sold_kwh = (np.maximum(sign * power_kw, 0.0) * step_s / 3600 for sign in (1, -1))
        return float(bought_kwh @ (price + self.import_tariff)), float(sold_kwh @ price)

    def account(self, name: str, ledger: Ledger) -> None:
        result, power, money = ledger.result, f"{name}/power", np.zeros(2)
        for span in result.spans([power, f"{name}/price"]):
            money += self.energy_cost(span[1:, 0], span[1:, 1], result.step_s)
        cost, revenue = money.round(9).tolist()  # a backstop also passes on the storage's rounding
        ledger.charge("electricity", cost - revenue)
        ledger.figures[name] = {
            "import_kwh": round(ledger.integral_h(power, lambda power_kw: np.maximum(power_kw, 0)), 9),
            "import_cost": cost,
        }
        if self.ratings_kw[1]:
            sold_kwh = ledger.integral_h(power, lambda power_kw: np.maximum(-power_kw, 0))
            ledger.figures[name] |= {"export_kwh": sold_kwh, "export_revenue": revenue}
