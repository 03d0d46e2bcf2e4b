"""Each group's stack alone on a bench: hydrogen against power and temperature, and its limit while cold."""

from collections.abc import Iterator
from dataclasses import astuple
from functools import cached_property

import numpy as np

from h2ems.arrays import Bools, Floats, Ints
from h2ems.curves import Table
from h2ems.fitting import fit_quadratic
from h2ems.model import WarmUp
from h2loop.equipment.bench import Bench
from h2loop.equipment.stack.probing import probe_stack
from h2loop.systems.checks import Axis, Check, Samples, Skipped, percent, short, unseen
from h2loop.systems.hybrid.validation.case import WORKING_TIME, Case, StackRun, fitted_range_kw, given

COLD_C = 5.0  # maps reach down to here, or to the coldest of the run
WARM = 0.99  # of its highest limit: a stack that can give this much is warm
WARM_UP_LOAD = 0.73  # of rated power: between the loads at which heating is fitted
WARM_UP_STEP_S, LONGEST_WARM_UP_S = 2.0, 1800.0


def checks(case: Case) -> Iterator[Check | Skipped]:
    for number in range(len(case.model.groups)):
        yield from _Group(case, number).checks()


class _Group:
    def __init__(self, case: Case, number: int) -> None:
        self.case, self.number, self.key = case, number, f"stacks.{number}"
        self.stack, self.mount = case.model.groups[number], case.mounts[f"stacks.{number}"]
        several = len(case.model.groups) > 1
        self.suffix, self.whose = (f".{number}", f" of {self.key}") if several else ("", "")

    def checks(self) -> Iterator[Check | Skipped]:
        yield self._hydrogen()
        if lacking := self._lacking("temperature", "initial_temperature"):
            yield Skipped(f"hydrogen_vs_temperature{self.suffix}", lacking)
        else:
            yield self._temperature()
        lacking = self._lacking("temperature", "initial_temperature", "power_limit")
        if (warm_up := self.stack.warm_up) and not lacking:
            yield self._power_limit(warm_up)
            yield self._warming(warm_up)
        else:
            reason = lacking or "This model takes every stack to be warm, so it has no such curve."
            yield from (Skipped(name + self.suffix, reason) for name in ("power_limit", "warm_up"))

    def _lacking(self, *ports: str) -> str:
        names = " or ".join(f"'{port}'" for port in ports if not self.mount.has(port))
        return names and f"{self.key}.ports maps no {names}."

    def _compare(self, name: str, title: str, samples: Samples, basis: str, advice: str, note: str) -> Check:
        return self.case.compare(name + self.suffix, "map", title + self.whose, samples, basis, advice, note)

    def _hydrogen(self) -> Check:
        low_kw, high_kw = fitted_range_kw(self.stack)
        low_kw = min(max(low_kw, self.stack.min_power_kw), high_kw)
        asked_kw = np.append(unseen(0, low_kw, 4) if low_kw else [], unseen(low_kw, high_kw, 24))
        top_kw = max(self._most_kw, self.stack.high_kw, asked_kw[asked_kw >= low_kw][0])
        points, judged = probe_stack(self.mount, asked_kw), (asked_kw >= low_kw) & (asked_kw <= top_kw)
        power_kw, flow = points.power_kw, points.hydrogen_g_per_s
        samples = Samples(
            "Hydrogen flow",
            "g/s",
            Axis("Net power", "kW", power_kw),
            self.stack.hydrogen_g_per_s(power_kw),
            flow,
            _own_size(flow),
            judged,
        )
        if keys := given(self.case.scenario.stacks[self.number].reduced, "wear_uv"):
            best = ", ".join(f"{c:.4g}" for c in astuple(fit_quadratic(power_kw[judged], flow[judged])))
            advice = f"{self.key}.reduced.{keys[0]} does not describe this FMU. Remove it, to have it fitted."
            advice += "" if isinstance(self.stack.hydrogen_g_per_s, Table) else f" The FMU gives [{best}]."
        else:
            advice = self._age_advice() or (
                "The curve cannot follow this stack over its whole range. Keep the stack where the curve "
                f"holds, with {self.key}.min_power_kw and rated_power_kw."
            )
        note = "A warm stack, at the age that the scenario gives it."
        if top_kw < asked_kw[-1]:
            missed = np.abs(samples.error[asked_kw > top_kw]).max()
            note += (
                f" The run stays below {short(top_kw, 'kW')}. Above, it misses by up to {percent(missed)}."
            )
        return self._compare(
            "hydrogen_vs_power", "Hydrogen against power", samples, "of the flow", advice, note
        )

    def _age_advice(self) -> str:
        stacks = self.case.scenario.stacks[self.number]
        if stacks.reduced.wear_uv in (None, stacks.initial_wear_uv):
            return ""
        return (
            f"The model was fitted at {short(stacks.reduced.wear_uv, 'µV')} of wear, and the stack has "
            f"{short(stacks.initial_wear_uv, 'µV')}. Remove {self.key}.reduced.wear_uv, to fit it at its age."
        )

    def _running(self) -> Iterator[StackRun]:
        return (stack for stack in self.case.stacks() if stack.group == self.number and stack.on.any())

    @cached_property
    def _most_kw(self) -> float:
        return max((float(stack.power_kw.max()) for stack in self._running()), default=0.0)

    @cached_property
    def _duty(self) -> tuple[float, float] | None:
        """The lowest and highest temperature of this group's running stacks."""
        seen_c = []
        for stack in self._running():
            temperature_c = self.case.run[f"{stack.name}/temperature"][stack.on]
            seen_c += [temperature_c.min(), temperature_c.max()]
        return (min(seen_c), max(seen_c)) if seen_c else None

    def _temperature(self) -> Check | Skipped:
        """The FMU against itself when warm, so that a poor curve is not mistaken for a cold stack."""
        name = "hydrogen_vs_temperature"
        if not self._duty:
            return Skipped(name + self.suffix, "No stack of this group ran.")
        coldest_c, hottest_c = self._duty
        loads_kw = unseen(0.1 * self.stack.rated_power_kw, max(self._most_kw, self.stack.high_kw), 4)
        warm = probe_stack(self.mount, loads_kw)
        reach_c = min(COLD_C, coldest_c), max(warm.temperature_c[0], hottest_c)
        levels_c = np.union1d(unseen(*reach_c, 10), [coldest_c, hottest_c])
        probed = [probe_stack(self.mount, loads_kw, initial_temperature=level) for level in levels_c]
        flow = np.array([points.hydrogen_g_per_s for points in probed])
        reached = np.abs([points.power_kw / warm.power_kw - 1 for points in probed]) < 0.002
        level, load = np.nonzero(reached)  # a cold stack cannot give every power
        judged = self._usual(levels_c, loads_kw, reached)[reached]
        if not judged.any():
            return Skipped(name + self.suffix, "The stack is too cold to give any of the powers asked for.")
        samples = Samples(
            "Hydrogen flow",
            "g/s",
            Axis("Stack temperature", "degC", levels_c[level]),
            warm.hydrogen_g_per_s[load],
            flow[reached],
            _own_size(flow[reached]),
            judged,
            Axis("Power", "kW", loads_kw[load]),
        )
        span = f"{short(coldest_c)} to {short(hottest_c, 'degC')}"
        advice = (
            f"The hydrogen curve is that of a stack at {short(warm.temperature_c[0], 'degC')}, and this one "
            f"ran at {span}. "
        ) + (
            f"Warm it first ({self.key}.initial_temperature_c), or allow for the extra fuel."
            if levels_c[level][(np.abs(samples.error) * judged).argmax()] < warm.temperature_c[0]
            else "Its fan draws power when it is hot. Allow for the extra fuel."
        )
        note = f"The model has no temperature term. It is judged where the run spent its time, within {span}."
        return self._compare(name, "Hydrogen against temperature", samples, "of the flow", advice, note)

    def _usual(self, levels_c: Floats, loads_kw: Floats, possible: Bools) -> Bools:
        """The fewest pairs of a temperature and a load that cover all but rare spells of running."""
        steps = np.zeros(possible.shape)
        for stack in self._running():
            temperature_c = self.case.run[f"{stack.name}/temperature"][stack.on]
            np.add.at(
                steps, (_nearest(levels_c, temperature_c), _nearest(loads_kw, stack.power_kw[stack.on])), 1
            )
        steps *= possible
        ranked = np.sort(steps, axis=None)[::-1]
        least = ranked[np.searchsorted(ranked.cumsum(), WORKING_TIME * ranked.sum())]
        return np.asarray(steps >= max(least, 1))

    def _power_limit(self, warm_up: WarmUp) -> Check:
        levels_c = unseen(warm_up.limit_kw.x[0], warm_up.limit_kw.x[-1], 30)
        probed = [probe_stack(self.mount, [0.0], initial_temperature=level) for level in levels_c]
        temperature_c, limit_kw = np.array([(p.temperature_c[0], p.limit_kw[0]) for p in probed]).T
        samples = Samples(
            "Power limit",
            "kW",
            Axis("Stack temperature", "degC", temperature_c),
            warm_up.limit_kw(temperature_c),
            limit_kw,
            self.stack.rated_power_kw,
        )
        advice = self._age_advice() or (
            "The limit changes too sharply with temperature for the model's table. Start the stack warmer, "
            "or leave the storage a reserve."
        )
        title, note = "Power limit against temperature", "What the MPC takes a cold stack to be able to give."
        return self._compare("power_limit", title, samples, "of rated power", advice, note)

    def _warming(self, warm_up: WarmUp) -> Check | Skipped:
        warm_kw = WARM * max(warm_up.limit_kw.y)
        if not self._duty or warm_up.limit_kw(start_c := self._duty[0]) >= warm_kw:
            return Skipped(f"warm_up{self.suffix}", "No stack was cold enough to lose power.")
        asked_kw, rows = WARM_UP_LOAD * self.stack.rated_power_kw, []
        inputs = {"power_set": asked_kw, "run": 1.0}
        with Bench(self.mount, inputs, initially_on=1.0, initial_temperature=start_c) as bench:
            expected_c = bench["temperature"]
            while True:
                limit_kw = float(warm_up.limit_kw(expected_c))
                rows.append((bench.time_s, limit_kw, bench["power_limit"]))
                if bench.time_s >= LONGEST_WARM_UP_S or limit_kw >= warm_kw:
                    break
                bench.step(WARM_UP_STEP_S)
                expected_c += WARM_UP_STEP_S * float(warm_up.heating_k_per_s(min(asked_kw, limit_kw)))
        time_s, predicted_kw, actual_kw = np.array(rows).T
        samples = Samples(
            "Power limit", "kW", Axis("Time", "s", time_s), predicted_kw, actual_kw, self.stack.rated_power_kw
        )
        advice = self._age_advice() or (
            "The model heats a cold stack at the rate of a warm one, so the MPC misjudges when its power "
            "comes. Start the stack warmer, or leave the storage a reserve."
        )
        note = (
            f"From {short(start_c, 'degC')}, asked for {short(asked_kw, 'kW')}. The model is never corrected."
        )
        return self._compare("warm_up", "Power limit while warming", samples, "of rated power", advice, note)


def _nearest(grid: Floats, values: Floats) -> Ints:
    return np.searchsorted((grid[1:] + grid[:-1]) / 2, values)


def _own_size(flow: Floats) -> Floats:
    """Each flow is its own yardstick, as in the fit, but for those next to nothing."""
    return np.maximum(flow, 0.01 * flow.max())
