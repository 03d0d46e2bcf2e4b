"""What `life` found: each controller's years, and their lives and costs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from h2loop.studies.life.days import Part
from h2loop.studies.life.jumps import History, Point

if TYPE_CHECKING:
    import pandas as pd

FIGURES = {  # the name and unit of each of a controller's figures
    "stack_life_h": ("Stack life, in operation", "h"),
    "battery_life_h": ("Battery life, on duty", "h"),
    "stack_replacements": ("Stack replacements", ""),
    "battery_replacements": ("Battery replacements", ""),
    "duty_lost_year": ("Duty lost in year", ""),
    "distance_km": ("Distance", "km"),
    "hydrogen_kg": ("Hydrogen", "kg"),
    "hydrogen_kg_per_100km": ("Hydrogen, mean", "kg/100 km"),
    "hydrogen_growth_percent": ("Hydrogen, worst over first day", "%"),
    "cost_running": ("Running cost, discounted", ""),
    "cost_parts": ("Parts less their final value, discounted", ""),
    "cost_per_km": ("Discounted cost per km", ""),
    "cost_per_kwh": ("Discounted cost per kWh", ""),
}


def figures_of(history: History, parts: Sequence[Part], hours_per_year: float, rate: float) -> dict[str, Any]:
    """Each of `FIGURES`, the replacements, and a row for each day that was run."""
    hours = np.array([point.hours for point in history.points])
    days = [point.day for point in history.points]

    def worth(at_h: float) -> float:
        return float((1 + rate) ** (-at_h / hours_per_year))

    def total(key: str, discounted: bool = False) -> float:
        """Of a rate that is linear through each jump, by Simpson's rule."""
        weight = worth if discounted else lambda _: 1.0
        return math.fsum(
            (end - begin)
            / 6
            * (a * weight(begin) + 2 * (a + b) * weight((begin + end) / 2) + b * weight(end))
            for (begin, end), (a, b) in zip(
                pairwise(hours), pairwise(getattr(d, key) for d in days), strict=True
            )
        )

    bought = sum(part.price * max(1 - part.age, 0) for part in parts)
    bought += sum(parts[number].price * worth(at_h) for at_h, number in history.replacements)
    left = sum(part.price * (1 - age) for part, age in zip(parts, history.points[-1].ages, strict=True))
    running, owning = total("running_cost_per_h", True), bought - left * worth(hours[-1])
    *stack_lives_h, battery_life_h = (_life_h(history, number) for number in range(len(parts)))
    battery = [number == len(parts) - 1 for _, number in history.replacements]
    km, flows = total("km_per_h"), [day.hydrogen_kg_per_h for day in days]
    return {
        "stack_life_h": min(stack_lives_h),
        "battery_life_h": battery_life_h,
        "stack_replacements": battery.count(False),
        "battery_replacements": battery.count(True),
        "duty_lost_year": None if history.lost_h is None else history.lost_h / hours_per_year,
        "duty_lost_because": history.fault or None,
        "distance_km": km or None,
        "hydrogen_kg": total("hydrogen_kg_per_h"),
        "hydrogen_kg_per_100km": _over(100 * total("hydrogen_kg_per_h"), km),
        "hydrogen_growth_percent": _over(100 * (max(flows) - flows[0]), flows[0]),
        "cost_running": running,
        "cost_parts": owning,
        "cost_per_km": _over(running + owning, total("km_per_h", True)),
        "cost_per_kwh": _over(running + owning, total("served_kw", True)),
        "replacements": [
            {"year": at_h / hours_per_year, "part": parts[number].key, "price": parts[number].price}
            for at_h, number in history.replacements
        ],
        "days": [_row(point, parts, hours_per_year) for point in history.points],
    }


def _over(amount: float, base: float) -> float | None:
    return amount / base if base > 0 else None


def _life_h(history: History, part: int) -> float:
    """Hours in operation for each life used: up to its last replacement, or else as far as it got."""
    until_h = max((at_h for at_h, number in history.replacements if number == part), default=0) or math.inf
    jumps = [(a, b) for a, b in pairwise(history.points) if a.hours < b.hours <= until_h]
    used = sum(b.ages[part] - a.ages[part] for a, b in jumps)
    hours = sum((b.hours - a.hours) * (a.day.operating[part] + b.day.operating[part]) / 2 for a, b in jumps)
    return hours / used if used > 0 else math.inf


def _row(point: Point, parts: Sequence[Part], hours_per_year: float) -> dict[str, Any]:
    day = point.day
    return {
        "year": point.hours / hours_per_year,
        **{f"{part.key}.life_used": age for part, age in zip(parts, point.ages, strict=True)},
        "hydrogen_kg_per_h": day.hydrogen_kg_per_h,
        "hydrogen_kg_per_100km": _over(100 * day.hydrogen_kg_per_h, day.km_per_h),
        "stack_limit_kw": day.stack_limit_kw,
        "battery_kwh": day.battery_kwh,
        "unserved_percent": 100 * day.unserved,
    }


@dataclass(frozen=True)
class Life:
    """A scenario through its years of service, under one controller or several."""

    scenario: dict[str, Any]
    controllers: dict[str, dict[str, Any]]  # the figures of each
    notes: list[str] = field(default_factory=list)
    provenance: dict[str, Any] = field(default_factory=dict)
    path: Path | None = None

    def __repr__(self) -> str:
        return f"<Life of {self.name} under {', '.join(self.controllers)}: {self.headline}>"

    @property
    def name(self) -> str:
        return str(self.scenario["name"])

    @property
    def summary(self) -> dict[str, Any]:
        """The figures of the first controller."""
        return next(iter(self.controllers.values()))

    @property
    def headline(self) -> str:
        life, service = self.scenario["life"], self.scenario["service"]
        seasons = f", through {', '.join(life['seasons'])}" if life["seasons"] else ""
        return (
            f"{life['years']:g} years of {service['days_per_year']:g} days of {service['hours_per_day']:g} h"
            f"{seasons}, discounted at {100 * life['discount_rate']:g} %"
        )

    @property
    def cheapest(self) -> str | None:
        """Of the controllers that serve the duty to the end."""
        costs = {
            label: found["cost_running"] + found["cost_parts"]
            for label, found in self.controllers.items()
            if found["duty_lost_year"] is None
        }
        return min(costs, key=costs.__getitem__, default=None)

    @property
    def warnings(self) -> list[str]:
        return self.notes + [
            f"Under {label}, the duty is not served "
            + (f"after {year:.1f} years" if year else "on the first day")
            + f": {found['duty_lost_because']}."
            for label, found in self.controllers.items()
            if (year := found["duty_lost_year"]) is not None
        ]

    def figure_table(self) -> tuple[list[str], list[list[object]]]:
        """A header and rows: the controllers side by side."""
        rows = [
            [f"{name} ({unit})" if unit else name, *(found[key] for found in self.controllers.values())]
            for key, (name, unit) in FIGURES.items()
        ]
        return ["Figure", *self.controllers], [
            row for row in rows if any(cell is not None for cell in row[1:])
        ]

    def replacement_table(self) -> tuple[list[str], list[list[object]]]:
        rows: list[list[object]] = [
            [label, each["part"], each["year"], each["price"]]
            for label, found in self.controllers.items()
            for each in found["replacements"]
        ]
        return ["Controller", "Replaced", "After years", "Price"], rows

    @property
    def days(self) -> list[dict[str, Any]]:
        """A row for each day that was run."""
        return [
            {"controller": label, **row} for label, found in self.controllers.items() for row in found["days"]
        ]

    def to_dataframe(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.days)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. The first controller's figures also stand at the top."""
        return {
            "status": "complete",
            "kind": "life",
            "name": self.name,
            "controller": next(iter(self.controllers)),
            **{key: self.summary[key] for key in FIGURES},
            "cheapest": self.cheapest,
            "controllers": self.controllers,
            "warnings": self.warnings,
            "output": self.path and str(self.path),
        }
