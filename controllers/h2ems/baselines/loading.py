"""Shares a total power between the stacks that are running."""

from dataclasses import astuple

import numpy as np

from h2ems.arrays import Bools, Floats
from h2ems.costs import THRESHOLD_TOLERANCE, best_point, per_full_start, steady_per_s, wear_prices
from h2ems.mission import Mission


class Stacks:
    """A mission's stacks, as arrays with one value a stack."""

    def __init__(self, mission: Mission) -> None:
        self.model = model = mission.model
        self.collective = mission.settings.stack_control == "collective"
        self.rated_kw = model.rated_power_kw
        self.margin_kw = mission.settings.threshold_margin * self.rated_kw
        rows = [
            (g.min_power_kw, g.idle_kw, g.high_kw, g.ramp_kw_per_s or np.inf, best_point(g)[1], *prices)
            for g in model.groups
            for prices in [astuple(wear_prices(g))]
        ]
        columns = np.repeat(rows, [group.count for group in model.groups], axis=0).T
        self.min_kw, self.idle_kw, self.high_kw, self.ramp_kw_per_s, self.best_g_per_kwh = columns[:5]
        self.idling_per_s, self.high_load_per_s, self.load_change_per_kw, self.per_toggle = columns[5:]
        self._per_full_start = np.array([per_full_start(stack) for stack in model.stacks])
        self._thresholds_kw = [
            np.where((kw > 0) & (kw < self.rated_kw), kw, np.inf)
            for kw in (self.idle_kw, self.high_kw)
            if self.margin_kw.any()
        ]
        flat_out = self.cost_per_s(self.rated_kw, self.rated_kw > 0)
        self.rated_per_kj = float(flat_out / self.rated_kw.sum())
        # For how long a kilowatt's hydrogen costs as much as the wear of changing by that kilowatt.
        per_kj = self.best_g_per_kwh / 3.6e6 * model.hydrogen_per_kg
        self.change_s = float(self.load_change_per_kw.sum() / per_kj.sum()) if per_kj.any() else 0.0

    def toggle_prices(self, shut_down: Bools | None) -> Floats:
        """What each stack's next start or stop costs."""
        return (
            self.per_toggle
            if shut_down is None
            else np.where(shut_down, self._per_full_start, self.per_toggle)
        )

    def usable(self, limit_kw: Floats) -> Bools:
        return (limit_kw > 0) & (limit_kw >= self.min_kw)

    def clear(self, power_kw: Floats, direction: float | Floats) -> Floats:
        """Move any power inside a threshold's margin to its upper (+1) or lower (-1) edge."""
        for threshold_kw in self._thresholds_kw:
            inside = np.abs(power_kw - threshold_kw) < self.margin_kw * (1 - THRESHOLD_TOLERANCE)
            if np.count_nonzero(inside):
                power_kw = np.where(inside, threshold_kw + direction * self.margin_kw, power_kw)
        return power_kw

    def cost_per_s(self, power_kw: Floats, on: Bools) -> Floats:
        """Hydrogen and the wear that comes by the hour, summed over the last axis."""
        cost, first = self._penalties_per_s(power_kw), 0
        for group in self.model.groups:
            columns, first = slice(first, first + group.count), first + group.count
            flow_g_per_s = group.hydrogen_g_per_s(power_kw[..., columns])
            cost[..., columns] += flow_g_per_s * (self.model.hydrogen_per_kg / 1000) + steady_per_s(group)
        return np.asarray((cost * on).sum(axis=-1))

    def penalty_per_s(self, power_kw: Floats, on: Bools) -> Floats:
        """Idling and high load alone."""
        return np.asarray((self._penalties_per_s(power_kw) * on).sum(axis=-1))

    def _penalties_per_s(self, power_kw: Floats) -> Floats:
        slack_kw = THRESHOLD_TOLERANCE * self.rated_kw
        idling = (power_kw < self.idle_kw - slack_kw) * self.idling_per_s
        return idling + (power_kw > self.high_kw + slack_kw) * self.high_load_per_s


class Loading:
    """The order in which a set of running stacks takes up power.

    Idling and high load cost the same however deep they go, so stacks cross those thresholds one at a time.
    Between them, and always under collective control, they take equal shares of their ratings.
    No stack's power falls as the total rises, so none wears by passing load to another.
    """

    def __init__(self, stacks: Stacks, on: Bools, limit_kw: Floats) -> None:
        self.on, self._stacks, self._last = on, stacks, (np.nan, np.empty(0))
        self._top_kw = top_kw = stacks.clear(np.minimum(limit_kw, stacks.rated_kw), -1) * on
        self._floor_kw = floor_kw = np.minimum(stacks.clear(stacks.min_kw, +1), top_kw)
        low_kw, high_kw = floor_kw, top_kw
        if not stacks.collective:
            low_kw = np.minimum(np.maximum(stacks.idle_kw + stacks.margin_kw, floor_kw), top_kw)
            high_kw = np.minimum(np.maximum(stacks.high_kw - stacks.margin_kw, low_kw), top_kw)
        self._low_kw, self._high_kw = low_kw, high_kw
        self._shares = np.sort(np.concatenate([low_kw / stacks.rated_kw, high_kw / stacks.rated_kw]))
        self._totals_kw = self._shared_kw(self._shares[:, None]).sum(axis=1)
        self.least_kw, self.most_kw = float(floor_kw.sum()), float(top_kw.sum())
        self._low_width_kw, self._high_width_kw = low_kw - floor_kw, top_kw - high_kw
        # The totals at which each stack has left idling, and at which each enters high load.
        self._lifted_kw = self.least_kw + np.cumsum(self._low_width_kw)
        self._pushed_kw = self._totals_kw[-1] + np.cumsum(self._high_width_kw) - self._high_width_kw
        self.normal_kw = (
            float(np.clip(stacks.idle_kw + stacks.margin_kw, floor_kw, top_kw).sum()),
            float(np.clip(stacks.high_kw - stacks.margin_kw, floor_kw, top_kw).sum()),
        )

    @property
    def corners_kw(self) -> Floats:
        """The totals at which the cost can jump."""
        ends_kw = [self.least_kw, *self.normal_kw, self.most_kw]
        return np.sort(np.concatenate([ends_kw, self._lifted_kw, self._pushed_kw]))

    def split(self, total_kw: float | Floats) -> Floats:
        """Each stack's power. A column of totals gives a row for each."""
        if not isinstance(total_kw, float):
            return self._split_kw(total_kw)
        if total_kw != self._last[0]:  # most steps ask for the total of the step before
            self._last = total_kw, self._split_kw(total_kw)
        return self._last[1].copy()

    def _split_kw(self, total_kw: float | Floats) -> Floats:
        power_kw = self._shared_kw(np.interp(total_kw, self._totals_kw, self._shares))
        power_kw -= np.minimum(np.maximum(self._lifted_kw - total_kw, 0.0), self._low_width_kw)
        power_kw += np.minimum(np.maximum(total_kw - self._pushed_kw, 0.0), self._high_width_kw)
        return np.minimum(self._stacks.clear(np.maximum(power_kw, self._floor_kw), +1), self._top_kw)

    def _shared_kw(self, share: float | Floats) -> Floats:
        return np.asarray(np.minimum(np.maximum(share * self._stacks.rated_kw, self._low_kw), self._high_kw))
