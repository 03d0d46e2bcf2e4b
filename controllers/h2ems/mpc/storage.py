"""The storage as probed, against its energy.

A unit of SOC holds more energy where the voltage is higher. Counted in energy, the losses hardly depend on
the SOC, so one table of them serves a whole value function.
"""

import math

import numpy as np

from h2ems.arrays import Floats
from h2ems.model import Storage

POINTS = 41  # of power, and of SOC


class StorageCurves:
    """Energy is counted from the bottom of the SOC range."""

    def __init__(self, storage: Storage) -> None:
        self.powers_kw = powers_kw = np.linspace(-1, 1, POINTS) * storage.max_power_kw
        self._socs, self._stress = np.zeros(1), np.ones(1)
        rates, kj_per_soc = storage.soc_per_s(powers_kw)[None], np.array([storage.capacity_kj])
        if (probed := storage.response) is not None:
            self._socs, usual = np.array(probed.soc), np.abs(probed.power_kw) <= storage.max_power_kw / 2
            wear = np.array(probed.wear_per_s) @ usual
            fitted = storage.wear_per_s(np.abs(probed.power_kw)) @ usual
            self._stress = wear / fitted if fitted > 0 and wear.any() else np.ones(len(wear))
            rates = np.array([np.interp(powers_kw, probed.power_kw, row) for row in probed.soc_per_s])
            kj_per_soc = -1 / np.gradient(rates, powers_kw, axis=1)[:, POINTS // 2]
        self._drawn_kw = rates * -kj_per_soc[:, None]
        self._all_socs = np.linspace(-1, 2, 3 * POINTS)  # a noisy sensor may read beyond the ends
        slopes = np.interp((self._all_socs[1:] + self._all_socs[:-1]) / 2, self._socs, kj_per_soc)
        energies_kj = np.append(0.0, np.cumsum(slopes * np.diff(self._all_socs)))
        self._energies_kj = energies_kj - np.interp(storage.soc_range[0], self._all_socs, energies_kj)

    def energy_kj(self, soc: float) -> float:
        return float(np.interp(soc, self._all_socs, self._energies_kj))

    def soc(self, energy_kj: float) -> float:
        return float(np.interp(energy_kj, self._energies_kj, self._all_socs))

    def drawn_kw(self, soc: float) -> Floats:
        """From the store at this SOC, for each of `powers_kw` at the bus."""
        place = float(np.interp(soc, self._socs, np.arange(len(self._socs))))
        below, above = self._drawn_kw[int(place)], self._drawn_kw[math.ceil(place)]
        return np.asarray(below + place % 1 * (above - below))

    def stress(self, low_kj: float, high_kj: float) -> Floats:
        """Its wear over the fitted curve's, at even steps between these energies."""
        socs = np.interp(np.linspace(low_kj, high_kj, POINTS), self._energies_kj, self._all_socs)
        return np.interp(socs, self._socs, self._stress)
