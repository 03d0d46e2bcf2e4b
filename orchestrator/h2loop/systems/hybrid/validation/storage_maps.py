"""The storage alone on a bench: its current or loss, and its wear, against power and SOC."""

from collections.abc import Iterator
from dataclasses import astuple

import numpy as np

from h2ems.ageing import depth_factor
from h2ems.arrays import Floats
from h2ems.fitting import fit_quadratic, fit_slope
from h2ems.model import StorageMap
from h2loop.equipment.storage.probing import as_fitted, probe_storage
from h2loop.systems.checks import Axis, Check, Samples, Skipped, full_scale, percent, short, unseen
from h2loop.systems.hybrid.validation.case import Case, given

NO_DAMAGE = "battery.ports maps no 'damage', so the plant does not show its wear."
FREE = "The storage has no price, so its wear is not modelled."


def checks(case: Case) -> Iterator[Check | Skipped]:
    bench = _Storage(case)
    yield bench.without_soc()
    yield bench.with_soc()
    yield bench.wear()


class _Storage:
    def __init__(self, case: Case) -> None:
        self.case, self.storage, mount = case, case.model.storage, case.mounts["battery"]
        self.what = "current" if self.storage.loss_kw is None else "loss"
        working_kw, most_kw = case.working_power_kw, self.storage.max_power_kw
        beyond_kw = unseen(working_kw, most_kw, 10) if working_kw < most_kw else np.empty(0)
        asked_kw = np.concatenate([-beyond_kw[::-1], unseen(-working_kw, working_kw, 20), beyond_kw])
        socs = unseen(*self.storage.soc_range, 4)
        socs = socs if mount.has("soc_initial") else socs[:1]
        points = probe_storage(mount, socs, asked_kw, **as_fitted(self.storage))
        self.soc = Axis("SOC", "1", np.repeat(points.soc, len(asked_kw)))
        self.judged = np.tile(np.abs(asked_kw) <= working_kw, len(points.soc))
        self.power_kw, self.soc_per_s = points.power_kw.ravel(), points.soc_per_s.ravel()
        price = case.storage_price * depth_factor(self.storage, self.storage.cycle_depth)
        self.wear_per_s = points.damage_per_s.ravel() * price

    def without_soc(self) -> Check:
        judged = self.judged
        if keys := given(
            self.case.scenario.battery.reduced, "wear_per_s", "fit_power_kw", "form", "cycle_depth"
        ):
            advice = f"battery.reduced.{keys[0]} does not describe this FMU. Remove it, to have it fitted."
            if self.what == "current":
                best = -3600 * fit_slope(self.power_kw[judged], self.soc_per_s[judged])
                advice += f" The FMU gives {best:.4g}."
        else:
            advice = (
                f"The storage's {self.what} depends on more than this curve can hold: it is worked hard for "
                "its size. MPC and DP correct for that and a plan does not. Use a larger storage, or "
                "lower battery.max_power_kw."
            )
        note = "The model of a plan and of the MIQP. It has no SOC term."
        predicted = self.storage.soc_per_s(self.power_kw)
        return self._drain("vs_power", "against power", predicted, advice, note)

    def with_soc(self) -> Check | Skipped:
        if not (response := self.storage.response):
            return Skipped(f"{self.what}_with_soc", "This model has no map of power and SOC.")
        note = "The map with which MPC and DP correct that model."
        if self.what == "current":
            design = np.column_stack([self.power_kw, self.soc.values])[self.judged]
            actual = self.soc_per_s[self.judged]
            missed = np.abs(design @ np.linalg.lstsq(design, actual)[0] - actual).max()
            note += (
                " A linear SOC term, I = a·P + b·SOC, misses by "
                f"{percent(missed / full_scale(actual, actual))} even when fitted to these points."
            )
        advice = (
            "The storage changes too sharply with SOC or power for the model's map, most likely near a "
            "limit. Narrow battery.soc_range, or lower battery.max_power_kw."
        )
        predicted = _interpolated(response, self.soc.values, self.power_kw)
        return self._drain("with_soc", "against power and SOC", predicted, advice, note)

    def _drain(self, name: str, against: str, soc_per_s: Floats, advice: str, note: str) -> Check:
        """Current is read from the SOC, which every storage shows, and so is in multiples of the capacity."""
        predicted, actual = -3600 * soc_per_s, -3600 * self.soc_per_s
        if self.what == "current":
            unit, basis = "C", "of the largest current"
            scale = full_scale(actual[self.judged], predicted)
        else:
            unit, basis, scale = "kW", "of the largest power", self.case.working_power_kw
            predicted, actual = (c / self.storage.soc_per_kwh - self.power_kw for c in (predicted, actual))
        power, quantity = Axis("Power into the bus", "kW", self.power_kw), self.what.capitalize()
        samples = Samples(quantity, unit, power, predicted, actual, scale, self.judged, self.soc)
        return self.case.compare(
            f"{self.what}_{name}", "map", f"{quantity} {against}", samples, basis, advice, note
        )

    def wear(self) -> Check | Skipped:
        name, battery, judged = "battery_wear_vs_c_rate", self.case.scenario.battery, self.judged
        if not self.case.mounts["battery"].has("damage"):
            return Skipped(name, NO_DAMAGE)
        if not self.case.storage_price:
            return Skipped(name, FREE)
        size_kw = np.abs(self.power_kw)
        predicted, actual = self.storage.wear_per_s(size_kw), self.wear_per_s
        scale = full_scale(actual[judged], predicted)
        rate = Axis("Power over capacity, positive in discharge", "C", self.power_kw / battery.energy_kwh)
        samples = Samples(
            "Wear", "cost/h", rate, 3600 * predicted, 3600 * actual, 3600 * scale, judged, self.soc
        )
        best = fit_quadratic(size_kw[judged], actual[judged], through_origin=True)
        missed = np.abs(predicted - actual) / np.maximum(actual, scale)
        note = (
            "The model is one convex curve for charge and discharge, so it cannot follow a kink or a "
            f"difference between them. Up to the storage's limit, it misses by as much as "
            f"{percent(missed.max())}, at {short(rate.values[missed.argmax()], 'C')}."
        )
        if battery.reduced.wear_per_s:
            advice = (
                "battery.reduced.wear_per_s does not describe this FMU. Remove it, to have it fitted. "
                f"The FMU gives [{', '.join(f'{c:.4g}' for c in astuple(best))}]."
            )
        else:
            advice = (
                f"The curve was fitted over ±{short(self.case.fitted_power_kw, 'kW')}, and the run works at "
                f"±{short(self.case.working_power_kw, 'kW')}. Set battery.reduced.fit_power_kw to that. If "
                "it still fails, no convex curve follows this wear: use a larger storage."
            )
        return self.case.compare(
            name, "map", "Storage wear against C-rate", samples, "of the largest rate", advice, note
        )


def _interpolated(response: StorageMap, soc: Floats, power_kw: Floats) -> Floats:
    by_soc = np.array([np.interp(power_kw, response.power_kw, row) for row in response.soc_per_s])
    return np.array([np.interp(at, response.soc, column) for at, column in zip(soc, by_soc.T, strict=True)])
