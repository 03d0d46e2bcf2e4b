"""How every baseline uses an outside supply: as a plug-in hybrid does.

While the supply is cheaper than the stacks, a baseline sees the demand less all that the supply offers, as
if that were braking power. Between connections it spends the charge that the next one will bring back.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from h2ems.arrays import Floats
from h2ems.baselines.reserve import Hold, Reserve
from h2ems.control import Decision
from h2ems.costs import best_point, running_cost_per_s
from h2ems.mission import Mission, Observation, Supply

REVIEWS = 20  # of the expected demand in a mission, beside those as the supply comes and goes
COUNTED = 0.9  # of the supply's limit: the rest makes up for the losses of charging
USUAL_LOAD = 0.25  # of the stacks' rating: the demand away from the supply, until some has been seen


class Levels(NamedTuple):
    """SOCs by step, and at the end."""

    useful: Floats  # more would be left over, or could be bought later
    needed: Floats  # with less, the stacks could not keep the SOC within its limits


class Charging:
    """Without a supply. It changes nothing."""

    @staticmethod
    def of(mission: Mission, reserve: Reserve) -> "Charging":
        return _PlugIn(mission, mission.supply, reserve) if mission.supply else Charging()

    def net(self, observation: Observation) -> Observation:
        """With the demand that is left to the stacks and the storage."""
        return observation

    def spread(self, observation: Observation, hold: Hold) -> tuple[float, Hold]:
        """The SOC and the demand if each connection's energy came evenly, from the end of the one before.

        A feedback law that follows these has steady stacks, and makes room for that energy in time.
        """
        return observation.soc, hold

    def spread_kw(self, demand_kw: Floats, first: int) -> Floats:
        """The same for a forecast from step `first`. It counts no charge beyond what was spread."""
        return demand_kw

    def complete(self, decision: Decision, observation: Observation, hold: Hold) -> Decision:
        """Add the supply's set point to the stacks'. `hold` is that of the net demand."""
        return decision


class _PlugIn(Charging):
    """Holds no state of a run: its levels follow from the demand up to the last review."""

    def __init__(self, mission: Mission, supply: Supply, reserve: Reserve) -> None:
        self._mission, self._reserve, self._limit_kw = mission, reserve, supply.limit_kw
        model = mission.model
        stacks_per_kwh = min(
            3600 * float(running_cost_per_s(group, np.array(kw), model.hydrogen_per_kg)) / kw
            for group in model.groups
            for kw in (best_point(group)[0], (group.idle_kw + group.high_kw) / 2)
        )
        self._offer_kw = supply.limit_kw * (supply.price_per_kwh < stacks_per_kwh)
        offered, steps = self._offer_kw > 0, np.arange(mission.steps + 1)
        ends = np.append(np.flatnonzero(offered & ~np.append(offered[1:], False)) + 1, mission.steps)
        # For each step, where the present or the next offer ends.
        self._end = ends[np.minimum(np.searchsorted(ends, steps, side="right"), len(ends) - 1)]
        self._credit = np.zeros(mission.steps + 1)  # SOC that is spent before the supply has brought it
        stored_kw = np.minimum(COUNTED * self._offer_kw, model.storage.max_power_kw)
        spare = max(reserve.soc_target - reserve.soc_range[0] - reserve.soc_band, 0.0)
        for first, end in pairwise(np.unique([0, *ends])):
            cycle_kw = stored_kw[first:end]
            credit = np.cumsum(cycle_kw.mean() - cycle_kw) * mission.step_s / reserve.kj_per_soc
            self._credit[first + 1 : end + 1] = credit * spare / max(credit.max(), spare, 1e-9)
        edges = np.flatnonzero(np.diff(supply.limit_kw > 0)) + 1
        self._reviews = np.union1d(steps[:: -(-mission.steps // REVIEWS)], edges)
        self._reviewed: tuple[int, Levels] | None = None

    def net(self, observation: Observation) -> Observation:
        step, forecast = observation.step, observation.forecast
        return replace(
            observation,
            demand_kw=self._net_kw(np.array([observation.demand_kw]), step).item(),
            forecast=lambda steps: self._net_kw(forecast(steps), step),
        )

    def spread(self, observation: Observation, hold: Hold) -> tuple[float, Hold]:
        first = observation.step
        last = min(first + self._mission.hold_steps, self._mission.steps)
        before, after = self._credit[[first, last]].tolist()
        credit_kw = (after - before) * self._reserve.kj_per_soc / hold.length_s
        return observation.soc + before, hold._replace(demand_kw=hold.demand_kw - credit_kw)

    def spread_kw(self, demand_kw: Floats, first: int) -> Floats:
        credit = np.diff(self._credit[first : first + len(demand_kw) + 1])
        even_kw = self._net_kw(demand_kw, first) - credit * self._reserve.kj_per_soc / self._mission.step_s
        offered = self._offer_kw[first : first + len(demand_kw)] > 0
        return np.where(offered, np.maximum(even_kw, np.minimum(demand_kw, 0.0)), even_kw)

    def complete(self, decision: Decision, observation: Observation, hold: Hold) -> Decision:
        mission, reserve, first, soc = self._mission, self._reserve, observation.step, observation.soc
        held = slice(first, min(first + mission.hold_steps, mission.steps))
        if not (limit_kw := float(self._limit_kw[held].max())):
            return decision
        levels, offer_kw = self._levels(observation), self._offer_kw[held]
        stacks_kw = float(np.sum(decision.setpoints["power_kw"]))
        left_kw = float(observation.forecast(mission.hold_steps).mean()) - stacks_kw
        # Slow charging wears less, so it takes half of the time that is left.
        left_s = (self._end[first] - first) * mission.step_s
        charging_s = max(min(left_s / 2, reserve.autonomy_s), hold.length_s)
        useful_kw = left_kw + (levels.useful[held.stop] - soc) * reserve.kj_per_soc / charging_s
        needed_kw = left_kw + (levels.needed[held.stop] - soc) * reserve.kj_per_soc / hold.length_s
        asked_kw = min(max(min(useful_kw, offer_kw.max()), needed_kw, 0.0), limit_kw)
        given_kw = float(np.minimum(self._limit_kw[held], asked_kw).mean())
        gross = hold._replace(demand_kw=left_kw + stacks_kw)
        decision.setpoints = {**decision.setpoints, "supply_kw": float(asked_kw)}
        decision.prediction = {"soc": reserve.soc_after(observation, gross, stacks_kw + given_kw)}
        return decision

    def _net_kw(self, demand_kw: Floats, first: int) -> Floats:
        """The offer counts only as far as the storage could take it."""
        least_kw = np.minimum(demand_kw, -self._mission.model.storage.max_power_kw)
        return np.maximum(demand_kw - COUNTED * self._offer_kw[first : first + len(demand_kw)], least_kw)

    def _levels(self, observation: Observation) -> Levels:
        exact = self._mission.foresight.exact
        review = 0 if exact else int(self._reviews[self._reviews <= observation.step][-1])
        if not self._reviewed or self._reviewed[0] != review:
            self._reviewed = review, self._levels_for(self._expected_kw(observation, review))
        return self._reviewed[1]

    def _expected_kw(self, observation: Observation, review: int) -> Floats:
        """The whole mission's demand: as known, or else its means so far at the supply and away from it."""
        mission = self._mission
        if mission.foresight.exact:
            return np.append(np.zeros(observation.step), observation.forecast(mission.steps))
        past_kw, connected = observation.past_kw[:review], self._limit_kw > 0
        at_kw, away_kw = (past_kw[side[: len(past_kw)]] for side in (connected, ~connected))
        usual_kw = away_kw.mean() if len(away_kw) else USUAL_LOAD * mission.model.rated_power_kw.sum()
        return np.where(connected, at_kw.mean() if len(at_kw) else 0.0, usual_kw)

    def _levels_for(self, demand_kw: Floats) -> Levels:
        mission, reserve, storage = self._mission, self._reserve, self._mission.model.storage

        def to_end(power_kw: Floats) -> Floats:
            """The SOC that this takes from each step to the end."""
            return np.append(power_kw[::-1].cumsum()[::-1], 0.0) * mission.step_s / reserve.kj_per_soc

        def covering(power_kw: Floats, floor: float, last: float) -> Floats:
            """The SOC from which the storage can give this, stay above `floor`, and end at `last`."""
            used, floors = to_end(power_kw), np.append(np.full(mission.steps, floor), last)
            soc = used + np.maximum.accumulate((floors - used)[::-1])[::-1]
            return np.minimum(soc, reserve.soc_range[1])

        net_kw, (low, high) = self._net_kw(demand_kw, 0), reserve.soc_landing
        last = min(low + reserve.soc_band / 2, (low + high) / 2)
        firm_kw = sum(stack.high_kw for stack in mission.model.stacks) + COUNTED * self._limit_kw
        short_kw = np.maximum(demand_kw - firm_kw, -storage.max_power_kw)
        return Levels(
            covering(net_kw, last, last),
            covering(short_kw, reserve.soc_range[0], low),
        )
