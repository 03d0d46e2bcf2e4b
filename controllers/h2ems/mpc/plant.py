"""What the MPC expects of the plant: its prices, the storage's losses, and how the stacks lag and warm up."""

import math

import numpy as np

from h2ems.arrays import Bools, Floats
from h2ems.baselines.loading import Stacks
from h2ems.braking import dumped_kw
from h2ems.costs import LOST_LOAD, energy_price
from h2ems.dispatch.holds import longest_hold_steps
from h2ems.mission import Mission, Observation, Supply
from h2ems.model import StackGroup
from h2ems.mpc.soc_filter import POWER_ERROR
from h2ems.mpc.stage import Bus, Response
from h2ems.mpc.states import StateTable
from h2ems.mpc.storage import StorageCurves

STAGES = 12  # in the time for which the SOC range could stand in for all the stacks
WHOLE_STAGES = 48  # a short, known mission is cut this finely, and is one horizon
SOC_MISS = 0.005  # a breach of the SOC limits by this much is as dear as a start and a full charge
SOC_MARGIN = 0.0005  # kept above the bottom of the final window
UNSURE = 0.2  # of that price, at the final window, where the demand until then is not known
FIRST = 1e4  # times the hydrogen in its energy: the price of unserved demand, if the mission names none


class Plant:
    def __init__(self, mission: Mission, stacks: Stacks) -> None:
        model, storage, step_s = mission.model, mission.model.storage, mission.step_s
        self._stacks, self.storage = stacks, StorageCurves(storage)
        energy_kj = self.storage.energy_kj
        self.capacity_kj = energy_kj(storage.soc_range[1])
        # Kernels are compiled for one type, so they get writable copies, which are empty without a supply.
        supply = mission.supply or Supply(np.empty(0), np.empty(0))
        self.supply = Supply(np.array(supply.limit_kw, float), np.array(supply.price_per_kwh, float))
        self._priced = model.unserved_per_kwh is not None
        final_low, final_high = storage.soc_final
        margin = min(SOC_MARGIN, (final_high - final_low) / 2)
        self.final_kj = energy_kj(final_low + margin), energy_kj(final_high)
        per_kj = max(energy_price(model), 1e-9)
        start = stacks.per_toggle.sum() if stacks.collective else stacks.per_toggle.max()
        breach_per_kj = (float(start) + per_kj * self.capacity_kj) / (SOC_MISS * storage.capacity_kj)
        self._bus = Bus(
            step_s=float(step_s),
            capacity_kj=self.capacity_kj,
            discharge_kw=0.0,
            charge_kw=0.0,
            drawn_kw=self.storage.powers_kw,
            span_kw=float(storage.max_power_kw),
            wear_per_kj=float(storage.wear_per_s.linear),
            wear_per_kw2_s=float(storage.wear_per_s.square),
            stress=self.storage.stress(0.0, self.capacity_kj),
            energy_per_kj=per_kj,
            peak_per_kj=stacks.rated_per_kj,
            change_per_kw=float(stacks.load_change_per_kw.mean()),
            unserved_per_kj=FIRST * per_kj
            if model.unserved_per_kwh is None
            else model.unserved_per_kwh / 3600,
            breach_per_kj=breach_per_kj,
            miss_per_kj=breach_per_kj * (1.0 if mission.foresight.exact else UNSURE),
        )
        lag_s, start_s = max(g.lag_s for g in model.groups), max(g.start_s for g in model.groups)
        self.stage_steps = _stage_steps(mission, stacks, self._bus.capacity_kj, start_s + lag_s)
        climb_s = float((stacks.rated_kw / stacks.ramp_kw_per_s).max())
        self.notice_steps = min(math.ceil((start_s + 3 * lag_s + climb_s) / step_s), mission.steps)
        self._start_steps = round((start_s + lag_s) / step_s)
        steps = np.arange(2 * self.stage_steps + longest_hold_steps(mission) + self.notice_steps + 1)
        self._trailing = -np.diff(np.exp(-steps * step_s / max(lag_s, 1e-9))) * lag_s / step_s
        self._elapsed_s = steps[1:] * float(step_s)

    def bus(self, soc: float, discharge_kw: float, charge_kw: float) -> Bus:
        """With the storage's losses at this SOC, and these limits."""
        most_kw = self._bus.span_kw
        return self._bus._replace(
            drawn_kw=self.storage.drawn_kw(soc),
            discharge_kw=float(min(discharge_kw, most_kw)) * (1 - POWER_ERROR),
            charge_kw=float(min(charge_kw, most_kw)),
        )

    def for_these(self, bus: Bus, near_kw: Floats, total_kw: float) -> Bus:
        """Unpriced demand comes first where half the futures fall short at `total_kw` in the steps `near_kw`.

        Any doubt would otherwise be worth any cost, and the stacks would jump at every peak that might come.
        """
        if self._priced or len(near_kw) == 1:
            return bus
        likely = 2 * np.count_nonzero(near_kw.max(axis=1) > total_kw + bus.discharge_kw) >= len(near_kw)
        return bus if likely else bus._replace(unserved_per_kj=LOST_LOAD * bus.energy_per_kj)

    def response(self, states: StateTable, observation: Observation, on: Bools, hold_steps: int) -> Response:
        """`on` are the stacks that have been told to run."""
        limit_kw, ramp_kw_per_s = observation.stack_limit_kw, self._stacks.ramp_kw_per_s
        ceiling_kw = states.on @ limit_kw
        return Response(
            float(observation.stack_power_kw.sum()),
            self._trailing,
            self._elapsed_s * (ramp_kw_per_s[on].sum() or ramp_kw_per_s.min()),
            self._start_steps,
            np.minimum(np.where(states.on @ ~on, states.power_kw @ on, np.inf), ceiling_kw),
            ceiling_kw,
            hold_steps + self.notice_steps,
        )

    def supply_kw(self, step: int, steps: int, asked_kw: float = math.inf) -> Floats | float:
        """What the outside supply gives in each of these steps."""
        limit_kw = self.supply.limit_kw[step : step + steps]
        return np.minimum(limit_kw, asked_kw) if len(limit_kw) else 0.0

    def gain_kj(
        self, bus: Bus, observation: Observation, futures_kw: Floats, power_kw: Floats, charge_kw: float
    ) -> float:
        """Expected over these futures, with the stacks told to give `power_kw` and this limit in braking."""
        steps, set_kw = futures_kw.shape[1], power_kw.sum()
        total_kw = set_kw + (observation.stack_power_kw.sum() - set_kw) * self._trailing[:steps]
        if starting_kw := power_kw @ ~observation.stack_on:
            total_kw[: self._start_steps] -= starting_kw * (
                1 - self._trailing[: min(steps, self._start_steps)]
            )
        storage_kw = futures_kw - total_kw
        if charge_kw < bus.span_kw:
            storage_kw += dumped_kw(futures_kw, total_kw, charge_kw)
        storage_kw = np.minimum(np.maximum(storage_kw, -bus.charge_kw), bus.discharge_kw)
        drawn_kw = np.interp(storage_kw, self.storage.powers_kw, bus.drawn_kw)
        return -float(drawn_kw.sum()) / len(futures_kw) * bus.step_s

    def lasting_limit_kw(self, observation: Observation) -> Floats:
        """Each stack's limit once it is warm. A fault is taken to last."""
        rated_kw = self._stacks.rated_kw
        limit_kw = np.minimum(observation.stack_limit_kw, rated_kw)
        for number in np.flatnonzero(limit_kw < rated_kw).tolist():
            if is_cold(self._stacks.model.stacks[number], observation, number):
                limit_kw[number] = rated_kw[number]
        return limit_kw


def _stage_steps(mission: Mission, stacks: Stacks, capacity_kj: float, delay_s: float) -> int:
    """Short enough for the storage to bridge, yet long enough for a change of load or a start to pay."""
    hold_s = mission.settings.hold_s
    stage_s = max(capacity_kj / stacks.rated_kw.sum() / STAGES, stacks.change_s / 2)
    holds = round(min(stage_s, mission.settings.horizon_s or math.inf) / hold_s)
    if mission.foresight.exact:
        holds = min(holds, math.ceil(mission.duration_s / hold_s / WHOLE_STAGES))
    return max(holds, math.ceil(2 * delay_s / hold_s), 1) * mission.hold_steps


def is_cold(stack: StackGroup, observation: Observation, number: int) -> bool:
    """Whether its temperature explains the limit of stack `number`, to within the fit."""
    limit_kw, temperature_c = observation.stack_limit_kw[number], observation.stack_temperature_c[number]
    return stack.warm_up is not None and bool(limit_kw >= 0.95 * stack.warm_up.limit_kw(temperature_c))


def warmed_kw(stack: StackGroup, observation: Observation, number: int, ahead_s: Floats) -> Floats:
    """The limit of stack `number` if it runs from now on, just out of idling."""
    limit_kw, temperature_c = observation.stack_limit_kw[number], observation.stack_temperature_c[number]
    if stack.warm_up is None or not is_cold(stack, observation, number):
        return np.full(len(ahead_s), limit_kw)
    heating_k_per_s = max(float(stack.warm_up.heating_k_per_s(min(stack.idle_kw, limit_kw))), 0.0)
    return stack.warm_up.limit_kw(temperature_c + heating_k_per_s * ahead_s).clip(
        limit_kw, stack.rated_power_kw
    )
