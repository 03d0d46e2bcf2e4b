"""Longitudinal vehicle model: from a speed trace to the power drawn from the DC bus.

Equations (1) and (2) of Shi et al.'s bus paper. As printed, (2) has its efficiencies inverted, so that the
drive would make energy. Here they divide in traction and multiply in braking.
"""

from dataclasses import dataclass

import numpy as np

from h2ems.arrays import Floats

GRAVITY_M_PER_S2 = 9.8  # as in the paper's Table I


@dataclass(frozen=True)
class RoadVehicle:
    mass_kg: float
    frontal_area_m2: float
    drag_coefficient: float
    rolling_resistance: float
    air_density_kg_per_m3: float
    transmission_efficiency: float
    motor_efficiency: float
    regeneration_efficiency: float
    auxiliary_kw: float = 0.0

    def mean_power_kw(
        self, time_s: Floats, speed_m_per_s: Floats, edges_s: Floats, grade: Floats | float = 0.0
    ) -> Floats:
        """The exact mean demand between each two of `edges_s`.

        Speed is not negative, and is linear between rows. A row's grade (rise over run) holds until the next
        row. Outside the trace, nothing is drawn.
        """
        inside_s = np.clip(edges_s, time_s[0], time_s[-1])
        knots_s = np.union1d(time_s, inside_s)
        speed = np.interp(knots_s, time_s, speed_m_per_s)
        row = np.searchsorted(time_s, knots_s[:-1], side="right") - 1
        acceleration = np.diff(speed_m_per_s) / np.diff(time_s)
        slope = np.arctan(np.broadcast_to(grade, time_s.shape)[:-1])
        road = GRAVITY_M_PER_S2 * (self.rolling_resistance * np.cos(slope) + np.sin(slope))
        power_kw = self._piece_power_kw(speed[:-1], speed[1:], self.mass_kg * (acceleration + road)[row])
        energy_kj = np.concatenate([[0.0], np.cumsum(power_kw * np.diff(knots_s))])
        return np.diff(energy_kj[np.searchsorted(knots_s, inside_s)]) / np.diff(edges_s)

    def _piece_power_kw(self, first: Floats, last: Floats, force_n: Floats) -> Floats:
        """Mean demand while speed goes linearly from `first` to `last`, against `force_n` and air drag."""
        drag = 0.5 * self.air_density_kg_per_m3 * self.drag_coefficient * self.frontal_area_m2

        def wheel_w(low: Floats, high: Floats) -> Floats:
            return (low + high) * (force_n / 2 + drag * (low**2 + high**2) / 4)

        # Above the coasting speed the motor drives, and below it brakes. A piece may hold some of each.
        low, high = np.minimum(first, last), np.maximum(first, last)
        coasting = np.sqrt(np.maximum(-force_n, 0) / drag) if drag else np.where(force_n < 0, np.inf, 0.0)
        split = np.clip(coasting, low, high)
        driving = np.divide(high - split, high - low, out=(high > coasting).astype(float), where=high > low)
        traction_w = driving * wheel_w(split, high) / (self.transmission_efficiency * self.motor_efficiency)
        braking_w = (1 - driving) * wheel_w(low, split) * self.regeneration_efficiency
        return (traction_w + braking_w) / 1000 + self.auxiliary_kw
