"""Equivalent consumption by Pontryagin's principle, with a shot or an adaptive costate."""

from functools import partial
from typing import Literal

import numpy as np

from h2ems.arrays import Floats
from h2ems.baselines import hamiltonian
from h2ems.baselines.charging import Charging
from h2ems.baselines.loading import Loading
from h2ems.baselines.reserve import FREE_KW, Hold, Reserve
from h2ems.baselines.shortfall import Shortfall
from h2ems.baselines.staging import PAYBACK, Staging
from h2ems.control import Decision, Memory
from h2ems.costs import soc_value
from h2ems.mission import Mission, Observation
from h2ems.options import require_positive

TOTALS = 201
NEIGHBOURS = 10  # stacks that one decision may start or stop by choice
SHOTS = 8  # the costate is shot again after this share of its horizon
MOST_STAGES = 2000  # in a shot's horizon
HOLD_SAMPLES, WINDOW_SAMPLES = 8, 100  # steps of the forecast over which the storage's rates are averaged
INTEGRAL = 4  # the adaptive costate's integral time, in autonomies of the storage


class Ecms:
    """An option left as None is scaled from the mission's model. See docs/controllers.md."""

    def __init__(
        self, costate: Literal["shot", "adaptive"] = "shot", window_s: float | None = None, gain: float = 0.15
    ) -> None:
        if costate not in ("shot", "adaptive"):
            raise ValueError(f"costate must be 'shot' or 'adaptive', not {costate!r}")
        require_positive(window_s=window_s, gain=gain)
        self._adaptive, self._window_s, self._gain = costate == "adaptive", window_s, gain
        self.memory: Memory = {}
        hamiltonian.warm_up()

    def reset(self, mission: Mission) -> None:
        self._mission, self._staging, self._reserve = mission, Staging(mission), Reserve(mission)
        self._charging = Charging.of(mission, self._reserve)
        self._shortfall = Shortfall(mission, self._staging, self._reserve)
        stacks, reserve = self._staging.stacks, self._reserve
        window_s = max(self._window_s or reserve.autonomy_s, mission.settings.hold_s)
        self._terms = hamiltonian.Terms(
            soc_low=float(reserve.soc_range[0]),
            soc_high=float(reserve.soc_range[1]),
            soc_target=float(reserve.soc_target),
            soc_value=soc_value(mission.model),
            kj_per_soc=reserve.kj_per_soc,
            window_s=float(window_s),
            payback_s=float(PAYBACK * window_s),
        )
        order = np.argsort(stacks.best_g_per_kwh, kind="stable")
        corners_kw = [stacks.min_kw, stacks.idle_kw + stacks.margin_kw, stacks.high_kw - stacks.margin_kw]
        even_kw = np.linspace(0, stacks.rated_kw.sum(), TOTALS)
        self._totals_kw = np.unique(np.concatenate([even_kw, *(kw[order].cumsum() for kw in corners_kw)]))
        self._chained: tuple[Loading, list[Loading], hamiltonian.Candidates] | None = None
        self.memory = {}

    def step(self, observation: Observation) -> Decision:
        memory, staging, limit_kw = self.memory, self._staging, observation.stack_limit_kw
        net = self._charging.net(observation)
        if not memory:
            self._begin(observation)
        loading = staging.loading(memory["on"], limit_kw)
        hold = self._shortfall.tolerated(self._reserve.next_hold(net), loading, net, memory)
        loading = staging.within(loading, limit_kw, hold.least_kw, hold.most_kw)
        sets, candidates = self._chain(loading, limit_kw)
        if observation.stack_shut_down is not None:
            prices = staging.stacks.toggle_prices(observation.stack_shut_down)
            candidates = candidates._replace(toggles=np.array([prices @ found.on for found in sets]))
        row, least_kw, most_kw = sets.index(loading), hold.least_kw, hold.most_kw
        soc, even = self._charging.spread(observation, hold)
        state = hamiltonian.State(float(soc), row, memory["total_kw"])
        if self._adaptive:
            rates = self._adapt(soc, even)
            # The final window is not worth a start that only a guess at the demand calls for.
            low_kw, high_kw = memory["landing_kw"].tolist()
            landing_kw = min(low_kw, loading.most_kw), max(high_kw, loading.least_kw)
            least_kw, most_kw = np.clip(landing_kw, least_kw, most_kw).tolist()
        else:
            if observation.step >= memory["shot_step"] or row != memory["row"]:  # a trip, say
                self._shoot(observation, candidates, state)
            rates = self._rates_ahead(observation)
        stage = hamiltonian.Stage(*rates, float(least_kw), float(most_kw), float(hold.remaining_s))
        row, column = hamiltonian.minimise(candidates, self._terms, stage, state, memory["costate"])
        loading = staging.within(sets[row], limit_kw, hold.least_kw, hold.most_kw)
        total_kw = min(max(float(self._totals_kw[column]), hold.least_kw), hold.most_kw)
        power_kw = loading.split(total_kw)
        setpoints = staging.setpoints(power_kw, loading.on, memory["power_kw"], limit_kw, hold.length_s)
        memory.update(on=loading.on, power_kw=setpoints["power_kw"], total_kw=float(power_kw.sum()), row=row)
        soc = self._reserve.soc_after(observation, hold, float(memory["power_kw"].sum()))
        decision = Decision(setpoints, outcome="solved", prediction={"soc": soc})
        return self._charging.complete(decision, observation, hold)

    def _begin(self, observation: Observation) -> None:
        total_kw = float(observation.stack_power_kw.sum())
        self.memory.update(
            on=observation.stack_on.copy(),
            power_kw=observation.stack_power_kw.copy(),
            total_kw=total_kw,
            costate=self._terms.soc_value,
            row=-1,
        )
        if self._adaptive:
            rates = np.array(self._rates(np.array(total_kw)))
            self.memory.update(rates=rates, smoothed_kw=total_kw, integral=0.0, landing_kw=FREE_KW)
        else:
            self.memory["shot_step"] = observation.step

    def _chain(self, loading: Loading, limit_kw: Floats) -> tuple[list[Loading], hamiltonian.Candidates]:
        """The sets that stops and starts in merit order lead to, and what each total costs with each."""
        if not self._chained or self._chained[0] is not loading:
            staging, stacks, totals_kw, sets = self._staging, self._staging.stacks, self._totals_kw, [loading]
            for _ in range(NEIGHBOURS):
                fewer, more = staging.fewer(sets[0], limit_kw), staging.more(sets[-1], limit_kw)
                sets = [found for found in (fewer, *sets, more) if found]
            cost_per_s = np.array([stacks.cost_per_s(s.split(totals_kw[:, None]), s.on) for s in sets])
            slack_kw = 1e-9 * totals_kw[-1]
            for costs, found in zip(cost_per_s, sets, strict=True):
                outside = (totals_kw < found.least_kw - slack_kw) | (totals_kw > found.most_kw + slack_kw)
                costs[outside] = np.inf
            toggles = np.array([stacks.per_toggle @ found.on for found in sets])
            per_kw = float(np.average(stacks.load_change_per_kw, weights=stacks.rated_kw))
            self._chained = loading, sets, hamiltonian.Candidates(totals_kw, cost_per_s, toggles, per_kw)
        return self._chained[1:]

    def _rates(self, demand_kw: Floats) -> tuple[Floats, Floats]:
        """The storage's rates of SOC and of wear, with a last axis for the totals."""
        storage = self._mission.model.storage
        storage_kw = np.maximum(demand_kw[..., None] - self._totals_kw, -storage.max_power_kw)
        return storage.soc_per_s(storage_kw), storage.wear_per_s(np.abs(storage_kw))

    def _rates_ahead(self, observation: Observation) -> tuple[Floats, Floats]:
        demand_kw = observation.forecast(round(self._terms.window_s / self._mission.step_s))
        demand_kw = self._charging.spread_kw(demand_kw, observation.step)
        soc_per_s, wear_per_s = self._rates(demand_kw[:: len(demand_kw) // WINDOW_SAMPLES + 1])
        return soc_per_s.mean(axis=0), wear_per_s.mean(axis=0)

    def _adapt(self, soc: float, hold: Hold) -> tuple[Floats, Floats]:
        """A PI law on the SOC sets the costate, and the recent past stands in for the window ahead."""
        memory, reserve = self.memory, self._reserve
        error = (reserve.soc_target - soc) / reserve.soc_band
        integral = memory["integral"] + self._gain * error * hold.length_s / (INTEGRAL * reserve.autonomy_s)
        memory["integral"] = integral = min(max(integral, -1.0), 1.0)
        memory["costate"] = self._terms.soc_value * (1 + self._gain * error + integral)
        weight = min(hold.length_s / self._terms.window_s, 1.0)
        memory["smoothed_kw"] += weight * (hold.demand_kw - memory["smoothed_kw"])
        memory["landing_kw"] = reserve.landing_kw(soc, memory["smoothed_kw"], hold, memory["landing_kw"])
        rates = np.array(self._rates(np.array(hold.demand_kw)))
        memory["rates"] = rates = memory["rates"] + weight * (rates - memory["rates"])
        return rates[0], rates[1]

    def _shoot(
        self, observation: Observation, candidates: hamiltonian.Candidates, state: hamiltonian.State
    ) -> None:
        mission, memory, reserve = self._mission, self.memory, self._reserve
        hold_steps, left = mission.hold_steps, mission.steps - observation.step
        horizon_steps = round((mission.settings.horizon_s or mission.duration_s) / mission.step_s)
        demand_kw = observation.forecast(min(left, horizon_steps, MOST_STAGES * hold_steps))
        demand_kw = self._charging.spread_kw(demand_kw, observation.step)
        firsts = np.arange(0, len(demand_kw), hold_steps)
        lengths = np.diff(firsts, append=len(demand_kw))
        mean_kw = np.add.reduceat(demand_kw, firsts) / lengths
        # A few steps stand for a long hold, shifted so that its energy stays exact.
        samples = min(hold_steps, HOLD_SAMPLES)
        sampled_kw = demand_kw[firsts + np.arange(samples)[:, None] * lengths // samples]
        rates = np.stack(self._rates(sampled_kw + mean_kw - sampled_kw.mean(axis=0)), axis=2).mean(axis=0)
        # Means over the window ahead of each stage, as differences of running sums.
        sums = np.cumsum(np.concatenate([np.zeros_like(rates[:1]), rates]), axis=0)
        stages = np.arange(len(firsts))
        ends = np.minimum(stages + round(self._terms.window_s / mission.settings.hold_s), len(firsts))
        means = (sums[ends] - sums[stages]) / (ends - stages)[:, None, None]
        storage_kw = mission.model.storage.max_power_kw
        horizon = hamiltonian.Horizon(
            hold_s=lengths * float(mission.step_s),
            remaining_s=(left - firsts).astype(float) * mission.step_s,
            demand_kw=mean_kw,
            least_kw=np.maximum.reduceat(demand_kw, firsts) - reserve.power_share * storage_kw,
            most_kw=np.maximum(np.minimum.reduceat(demand_kw, firsts), 0.0) + storage_kw,
            soc_per_s=rates[:, 0].copy(),
            wear_per_s=rates[:, 1].copy(),
            mean_soc_per_s=means[:, 0].copy(),
            mean_wear_per_s=means[:, 1].copy(),
        )
        simulated = partial(hamiltonian.simulate, candidates, self._terms, horizon, state)
        memory["costate"] = hamiltonian.shoot(
            simulated, reserve.soc_landing, self._terms.soc_value, memory["costate"]
        )
        memory["shot_step"] = observation.step + len(demand_kw) // SHOTS
