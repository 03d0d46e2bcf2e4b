"""Decides which stacks run, and turns a total power into set points that they can follow."""

import numpy as np

from h2ems.arrays import Bools, Floats
from h2ems.baselines.loading import Loading, Stacks
from h2ems.mission import Mission, Observation

KEPT_LOADINGS = 64
LIMIT_LEVELS = 100  # in a rating: a warming stack's limit moves in every step, and its level seldom
PAYBACK = 12  # time constants in which a start or a stop must pay for itself


class Staging:
    """Holds no state of a run: what it keeps only saves working the same thing out again."""

    def __init__(self, mission: Mission) -> None:
        self.stacks = stacks = Stacks(mission)
        self._ramped = bool(np.isfinite(stacks.ramp_kw_per_s).any())
        self._loadings: dict[bytes, Loading] = {}
        self._levelled = b"", stacks.rated_kw

    def loading(self, on: Bools, limit_kw: Floats) -> Loading:
        """The loading of those stacks in `on` that can run."""
        limit_kw = self._levels_kw(limit_kw)
        key = on.tobytes() + limit_kw.tobytes()
        if (found := self._loadings.get(key)) is None:
            if len(self._loadings) >= KEPT_LOADINGS:
                self._loadings.clear()
            usable = self.stacks.usable(limit_kw)
            running = usable & (on.any() if self.stacks.collective else on)
            found = self._loadings[key] = Loading(self.stacks, running, limit_kw)
        return found

    def more(self, loading: Loading, limit_kw: Floats) -> Loading | None:
        """With the best stopped stack started: the least limited, then the most efficient."""
        stopped = self._merit_order(self.stacks.usable(limit_kw) & ~loading.on, limit_kw)
        return self._toggled(loading, stopped[0], limit_kw) if stopped else None

    def fewer(self, loading: Loading, limit_kw: Floats) -> Loading | None:
        """With the worst running stack stopped."""
        running = self._merit_order(loading.on, limit_kw)
        return self._toggled(loading, running[-1], limit_kw) if running else None

    def within(self, loading: Loading, limit_kw: Floats, least_kw: float, most_kw: float) -> Loading:
        """Start the stacks that `least_kw` needs, and stop those whose minimum exceeds `most_kw`."""
        while loading.most_kw < least_kw and (more := self.more(loading, limit_kw)):
            loading = more
        while loading.least_kw > most_kw:
            fewer = self.fewer(loading, limit_kw)
            if not fewer or fewer.most_kw < least_kw:
                break
            loading = fewer
        return loading

    def switch_cost(self, before: Loading, after: Loading, observation: Observation) -> float:
        return float(self.stacks.toggle_prices(observation.stack_shut_down)[before.on != after.on].sum())

    def setpoints(
        self, power_kw: Floats, on: Bools, before_kw: Floats, limit_kw: Floats, hold_s: float
    ) -> dict[str, Floats | Bools]:
        """As near as the ramp allows. A stack that is to stop runs on until it has ramped down."""
        if not self._ramped:
            return {"power_kw": power_kw, "on": on}
        stacks, reach_kw = self.stacks, self.stacks.ramp_kw_per_s * hold_s
        reached_kw = np.minimum(np.maximum(power_kw, before_kw - reach_kw), before_kw + reach_kw)
        # Short of a margin rather than inside it, unless the ramp is too slow ever to cross it.
        cleared_kw = stacks.clear(reached_kw, np.where(reached_kw > before_kw, -1.0, 1.0))
        reached_kw = np.where(reach_kw >= 2 * stacks.margin_kw, cleared_kw, reached_kw)
        on = on | ((reached_kw > stacks.min_kw) & stacks.usable(limit_kw))
        return {"power_kw": np.minimum(np.maximum(reached_kw, stacks.min_kw), limit_kw) * on, "on": on}

    def _levels_kw(self, limit_kw: Floats) -> Floats:
        """The limits rounded down to a level, unless that would keep a stack from running."""
        if (key := limit_kw.tobytes()) != self._levelled[0]:
            level_kw = self.stacks.rated_kw / LIMIT_LEVELS
            floored_kw = np.floor(limit_kw / level_kw + 1e-9) * level_kw
            floored_kw = np.where(floored_kw > self.stacks.min_kw, floored_kw, limit_kw)
            self._levelled = key, np.minimum(floored_kw, limit_kw)
        return self._levelled[1]

    def _merit_order(self, chosen: Bools, limit_kw: Floats) -> list[int]:
        # Rounded, so that stacks a few degrees apart keep their order.
        available = np.round(np.minimum(self._levels_kw(limit_kw) / self.stacks.rated_kw, 1.0), 1)
        order = np.lexsort((self.stacks.best_g_per_kwh, -available))
        return list(order[chosen[order]].tolist())

    def _toggled(self, loading: Loading, stack: int, limit_kw: Floats) -> Loading:
        on = loading.on.copy()
        on[slice(None) if self.stacks.collective else stack] = not on[stack]
        return self.loading(on, limit_kw)
