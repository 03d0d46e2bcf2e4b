"""Shore, depot or overhead power: a link that only gives."""

import logging
from datetime import datetime

import numpy as np

from h2ems import mission
from h2ems.arrays import Floats
from h2loop.basics.errors import InputError
from h2loop.basics.formatting import duration
from h2loop.equipment.bus import power_signal
from h2loop.equipment.link import Link, price_signal, read_price
from h2loop.pages import theme
from h2loop.pages.series import Panel, signal_line
from h2loop.profiles import Profile
from h2loop.profiles.schema import ProfileFile
from h2loop.results.content import SignalInfo
from h2loop.results.result import Result
from h2loop.scenario.base import Positive

log = logging.getLogger(__name__)


class Supply(Link):
    """Shore, depot or overhead power. It serves the demand and charges the storage, and takes nothing."""

    max_power_kw: Positive
    """Most power that it gives to the DC bus."""
    price_per_kwh: float | ProfileFile
    """What a kWh at the DC bus costs: a number, or a profile with the keys of `demand`."""

    @property
    def ratings_kw(self) -> tuple[float, float]:
        return self.max_power_kw, 0.0

    def terms(self, name: str, start: datetime | None, step_s: float, steps: int) -> mission.Supply:
        """What controllers are told, for a mission that begins at `start` if it has dates."""
        if isinstance(self.price_per_kwh, ProfileFile):
            key = f"{name}.price_per_kwh"
            price = _by_step(read_price(self.price_per_kwh, key), key, start, step_s, steps)
        else:
            price = np.full(steps, self.price_per_kwh)
        limit_kw = self.limits_kw(step_s, steps)[0]
        if not limit_kw.any():
            log.warning("The %s is never connected in the mission's %s.", name, duration(steps * step_s))
        price.flags.writeable = limit_kw.flags.writeable = False
        return mission.Supply(limit_kw, price)

    @staticmethod
    def planned(name: str, power_kw: Floats, price: Floats) -> dict[SignalInfo, Floats]:
        """Its signals in a plan, from a value for each step."""
        return {power_signal(name): np.append(0.0, power_kw), price_signal(name): np.append(price[0], price)}

    def panels(self, name: str, result: Result) -> list[Panel]:
        if not isinstance(self.price_per_kwh, ProfileFile):
            return []
        price = signal_line(result, "Price", price_signal(name).name, colour=theme.INK)
        return [Panel("Price of the outside supply", "Price", "per kWh", [price], height=180)]


def _by_step(price: Profile, key: str, start: datetime | None, step_s: float, steps: int) -> Floats:
    """Matched by date where both have dates, and otherwise from the first row."""
    offset_s = 0.0
    if start and price.start:
        first = price.start
        if bool(start.tzinfo) != bool(first.tzinfo):
            log.warning("Only one of the demand and %s has a time zone, so it is taken for both.", key)
            start, first = start.replace(tzinfo=None), first.replace(tzinfo=None)
        offset_s = start.timestamp() - first.timestamp() if start.tzinfo else (start - first).total_seconds()
    elif price.start:
        log.warning("The demand has no dates, so it starts with %s, at %s.", key, f"{price.start:%F %R}")
    edges_s = np.minimum(offset_s + step_s * np.arange(steps + 1.0), price.duration_s)
    if offset_s < 0 or edges_s[-2] >= price.duration_s:
        since = (f" from {each:%F %R}" if start and price.start else "" for each in (price.start, start))
        raise InputError(
            f"{price.file} has prices for {duration(price.duration_s)}{next(since)}, and the mission lasts "
            f"{duration(steps * step_s)}{next(since)}. Give {key} a file that covers it."
        )
    return np.asarray((np.diff(price.integral(edges_s)) / np.diff(edges_s)).round(9))
