"""Along a run: the reduced model, fed the powers that the plant delivered, against what the plant did."""

from collections.abc import Iterator, Sequence

import numpy as np

from h2ems.arrays import Bools, Floats
from h2loop.systems.checks import Axis, Check, Samples, Skipped, full_scale, short
from h2loop.systems.hybrid.validation.case import Case, accumulated, at_end, blame, marks
from h2loop.systems.hybrid.validation.storage_maps import FREE, NO_DAMAGE

DRIFT_STARTS = 200  # horizons that are tried, spread over the run
DRAIN_MAPS = ("current_vs_power", "loss_vs_power")
STEADY_ADVICE = (
    "The model has one rate for the wear of running, where the stack's grows with heat, and with the high "
    "cell voltage of low load. Allow for that, or keep it from low load with min_power_kw."
)
HYDROGEN_MAPS = ("hydrogen_vs_power", "hydrogen_vs_temperature")


def checks(case: Case, failed: Sequence[Check], bill: float) -> Iterator[Check | Skipped]:
    run = _Run(case, failed)
    yield from (run.current(), run.soc(), run.drift(), run.hydrogen(), run.storage_wear())
    yield from (run.stack_wear(bill), run.stack_energy())


class _Run:
    def __init__(self, case: Case, failed: Sequence[Check]) -> None:
        self.case, self.failed, self.result, self.step_s = case, failed, case.run, case.run.step_s
        self.storage_kw, self.actual_soc = case.run.read(["battery/power", "battery/soc"]).T
        self.soc_per_s = case.model.storage.soc_per_s(self.storage_kw)
        self.soc_change = accumulated(self.soc_per_s, self.step_s)
        self.drain_advice = blame(failed, *DRAIN_MAPS) or (
            "The run works the storage harder, colder or hotter than the fit did. Widen "
            "battery.reduced.fit_power_kw, or use a larger storage."
        )

    def _time(self, rows: np.ndarray | slice = slice(None)) -> Axis:
        return Axis("Time", "s", self.result.time_s[rows])

    def current(self) -> Check:
        predicted, actual = -3600 * self.soc_per_s[1:], -3600 * np.diff(self.actual_soc) / self.step_s
        working_kw = self.case.working_power_kw
        size_kw = np.abs(self.storage_kw[1:])
        judged = size_kw <= max(working_kw, size_kw.min())
        # A storage that is hardly used would otherwise be judged by its leakage.
        scale = max(float(np.abs(actual[judged]).max()), working_kw * self.case.model.storage.soc_per_kwh)
        samples = Samples("Current", "C", self._time(slice(1, None)), predicted, actual, scale, judged)
        note = "" if judged.all() else f"Peaks beyond ±{short(working_kw, 'kW')} are shown, but not judged."
        return self.case.compare(
            "run_current", "run", "Storage current", samples, "of the largest", self.drain_advice, note
        )

    def soc(self) -> Check:
        """From each measured SOC to the end of the hold: what a controller that measures SOC gets wrong."""
        steps, hold = self.result.rows - 1, round(self.case.scenario.hold_s / self.step_s)
        first = np.arange(0, steps, hold)
        last = np.minimum(first + hold, steps)
        predicted = self.actual_soc[first] + self.soc_change[last] - self.soc_change[first]
        samples = Samples("SOC", "1", self._time(last), predicted, self.actual_soc[last], 1.0)
        advice = blame(self.failed, *DRAIN_MAPS) or "SOC strays between decisions. Shorten controller.hold_s."
        return self.case.compare("run_soc", "run", "SOC, one hold ahead", samples, "of a full charge", advice)

    def drift(self) -> Check:
        """The horizon over which the uncorrected SOC strays most."""
        steps, horizon_s = self.result.rows - 1, self.case.scenario.controller.horizon_s
        length = min(round(horizon_s / self.step_s), steps) if horizon_s else steps
        moved = np.append(0.0, np.cumsum(np.abs(np.diff(self.actual_soc))))

        def horizon(first: int) -> Samples:
            rows = slice(first, first + length + 1)
            predicted = self.actual_soc[first] + self.soc_change[rows] - self.soc_change[first]
            scale = max(self.case.soc_width, moved[first + length] - moved[first])
            time = Axis("Time", "s", np.arange(first, first + length + 1, dtype=np.float64) * self.step_s)
            return Samples("SOC", "1", time, predicted, self.actual_soc[rows], scale)

        starts = np.unique(np.linspace(0, steps - length, DRIFT_STARTS).astype(int))
        worst = max(map(horizon, starts.tolist()), key=lambda samples: np.abs(samples.error).max())
        gap = np.abs(worst.predicted - worst.actual).max()
        note = f"Uncorrected for {short(length * self.step_s, 's')}, the model's SOC strays by {short(gap)}."
        basis = "of the SOC range" if worst.scale == self.case.soc_width else "of the charge moved"
        return self.case.compare(
            "run_soc_drift", "run", "SOC drift over the horizon", worst, basis, self.drain_advice, note
        )

    def hydrogen(self) -> Check:
        flow_g_per_s, actual_kg = np.zeros((2, self.result.rows))
        for stack in self.case.stacks():
            flow_g_per_s += stack.model.hydrogen_g_per_s(stack.power_kw) * stack.on
            actual_kg += self.result[f"{stack.name}/hydrogen"]
        advice = blame(self.failed, *HYDROGEN_MAPS) or (
            "The stacks run where the hydrogen curve does not hold, most often near zero power. "
            "Keep them above it with min_power_kw."
        )
        predicted_kg = accumulated(flow_g_per_s / 1000, self.step_s)
        return self._total("run_hydrogen", "Hydrogen used", "kg", predicted_kg, actual_kg, advice)

    def storage_wear(self) -> Check | Skipped:
        name, case = "run_battery_wear", self.case
        if "battery/damage" not in self.result:
            return Skipped(name, NO_DAMAGE)
        if not case.storage_price:
            return Skipped(name, FREE)
        predicted = accumulated(case.model.storage.wear_per_s(np.abs(self.storage_kw)), self.step_s)
        actual = self.result["battery/damage"] * case.storage_price
        if case.scenario.battery.reduced.wear_per_s:
            advice = "battery.reduced.wear_per_s does not describe this FMU. Remove it, to have it fitted."
        else:
            advice = case.depth_advice or (
                "The wear curve was fitted at other powers or temperatures than the run's. Set "
                f"battery.reduced.fit_power_kw nearer its {short(np.abs(self.storage_kw).max(), 'kW')}."
            )
        advice = blame(self.failed, "battery_wear_vs_c_rate") or advice
        # A deep cycle does its harm at the end of each swing, where the curve spreads it over all.
        judged = at_end(np.arange(len(actual))) if case.model.storage.depth_wear else None
        return self._total(name, "Storage wear", "cost", predicted, actual, advice, judged)

    def stack_wear(self, bill: float) -> Check | Skipped:
        """Against the bill, since a steady run has next to no wear, and any share of that means little."""
        name, rows = "run_stack_wear", marks(self.result.rows - 1)
        if not any(group.price_per_kw for group in self.case.model.groups):
            return Skipped(name, "The stacks have no price, so their wear is not modelled.")
        predicted, actual = np.zeros((2, len(rows)))
        for stack in self.case.stacks():
            if f"{stack.name}/wear" not in self.result:
                return Skipped(name, f"stacks.{stack.group}.ports maps no 'wear'.")
            model, wear_uv = stack.model, self.result[f"{stack.name}/wear"][rows]
            predicted += stack.wear_cost(rows, self.step_s)
            life_used = (wear_uv - wear_uv[0]) / model.wear.end_of_life_uv
            actual += life_used * model.price_per_kw * model.rated_power_kw
        advice = (
            "The FMU wears at other rates than the controller and the ledger charge. Check the wear rates "
            "in the stacks' `values`, and their `cells` and `start_stop_uv`."
        )
        if any(group.wear.steady_uv_per_h for group in self.case.model.groups):
            advice = STEADY_ADVICE
        samples = Samples("Stack wear", "cost", self._time(rows), predicted, actual, bill, at_end(rows))
        return self.case.compare(name, "run", "Stack wear", samples, "of the bill", advice)

    def stack_energy(self) -> Check:
        case, (expected_kw, given_kw) = self.case, np.zeros((2, self.result.rows))
        for asked in case.stacks(power="power_set", on="run"):
            expected_kw += case.expected_kw(asked)
            given_kw += self.result[f"{asked.name}/power"]
        advice = (
            "The stacks give other than the model expects: they are cold or derated, or cannot follow set "
            "points that change this often. Warm them, lengthen controller.hold_s, or set ramp_kw_per_s."
        )
        expected_kwh, given_kwh = (accumulated(kw / 3600, self.step_s) for kw in (expected_kw, given_kw))
        return self._total(
            "run_stack_energy", "Energy from the stacks", "kWh", expected_kwh, given_kwh, advice
        )

    def _total(
        self,
        name: str,
        title: str,
        unit: str,
        predicted: Floats,
        actual: Floats,
        advice: str,
        judged: Bools | None = None,
    ) -> Check:
        actual = actual - actual[0]
        samples = Samples(title, unit, self._time(), predicted, actual, full_scale(actual, predicted), judged)
        return self.case.compare(name, "run", title, samples, "of the total", advice)
