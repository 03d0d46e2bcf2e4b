"""A synthetic technology for the sizing's tests, with closed forms that a reference can use."""

import numpy as np

from h2ems.sizing.estimate import Estimator, Packaging
from h2ems.sizing.life import Ageing
from h2ems.sizing.technology import Technology, cycle_of

HYDROGEN = (0.0006, 0.0105, 0.005)
AGEING = Ageing(1700.0, -20.0, 0.8, 4400.0, -1600.0, 2.5, 1e-4, 2.5e-6)
PACKAGING = Packaging(0.4, 0.15, 2.0, 5.0, 20.0)
CHARGE_LIMIT, DISCHARGE_LIMIT = 15.0, 20.0  # kW for each kWh
RESISTANCE = 0.008


def c_rate(kw_per_kwh):
    """A source behind a resistance: power = rate − resistance·rate²."""
    return 2 * kw_per_kwh / (1 + np.sqrt(1 - 4 * RESISTANCE * kw_per_kwh))


def drive_kw(seed, steps=150):
    """Hills, traffic and braking, with a mean near 10 kW."""
    random = np.random.default_rng(seed)
    hills = 9 * np.sin(np.linspace(0, 2 * np.pi, steps) * random.uniform(1, 2.5) + random.uniform(0, 6))
    return 10 + hills + np.convolve(random.normal(0, 14, steps + 3), np.ones(4) / 4, "valid")


def estimator(*demands_kw, step_s=4.0, **changes):
    nodes = np.linspace(-CHARGE_LIMIT, DISCHARGE_LIMIT, 81)
    technology = Technology(HYDROGEN, 0.0, 0.0, nodes, c_rate(nodes), 0.2, 0.8, 0.5, 1.0)._replace(**changes)
    cycles = [cycle_of(demand_kw, step_s, technology.lag_s) for demand_kw in demands_kw]
    return Estimator(technology, cycles, AGEING, PACKAGING, 0.5)
