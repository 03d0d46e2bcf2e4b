"""A small microgrid for tests: as a reduced model with round numbers, and as a scenario."""

from dataclasses import replace

import numpy as np

from h2ems.microgrid.mission import Observation
from h2ems.microgrid.model import Battery, MicrogridModel, Prices, ThermalLimit, Unit

MODEL = MicrogridModel(
    fuel_cell=Unit(1.0, 5.0, 0.06, 0.08, 0.02),
    electrolyser=Unit(1.0, 8.0, -0.002, 0.018, 0.002),
    diesel=Unit(2.0, 6.0, 0.3, 0.21, 0.1),
    thermal_limit=ThermalLimit(60.0, -0.2, 5.0, 0.93, 0.14, 0.16),
    battery=Battery(20.0, 15.0, (0.2, 0.9), 0.95, 0.95),
    buffer=Battery(3.0, 6.0, (0.1, 0.95), 0.95, 0.95),
    tank_range_kg=(1.0, 10.0),
    prices=Prices(diesel_per_kg=2.0, hydrogen_per_kg=2.0, battery_per_kwh=0.08, lost_load_per_kwh=10.0),
)
OFF = np.zeros(3, dtype=bool)


def priced(**prices):
    return replace(MODEL, prices=replace(MODEL.prices, **prices))


def observed(net_kw, steps=240, **changes):
    """A warm plant at rest, under a constant load less PV."""
    load_kw, pv_kw = max(net_kw, 0.0), max(-net_kw, 0.0)

    def forecast(count):
        return np.full(min(count, steps), load_kw), np.full(min(count, steps), pv_kw)

    seen = Observation(0, 0.0, load_kw, pv_kw, 0.5, 15.0, 15.0, 0.95, 5.0, OFF, 5.0, False, forecast)
    return replace(seen, **changes)


def scenario(folder, load_kw, pv_kw=0.0, row_s=900):
    """The bundled island's plant, on a profile with one row a slot and a perfect forecast."""
    rows = np.column_stack(np.broadcast_arrays(row_s * np.arange(len(load_kw)), load_kw, pv_kw))
    np.savetxt(path := folder / "site.csv", rows, "%.3f", ",", header="time_s,load_kw,pv_kw", comments="")
    return {
        "system": "microgrid",
        "load": {"file": str(path), "column": "load_kw"},
        "pv": {"file": str(path), "column": "pv_kw"},
        "battery": {"energy_kwh": 20, "max_power_kw": 15},
        "buffer": {"energy_kwh": 3, "max_power_kw": 6},
        "electrolyser": {"rated_power_kw": 8},
        "tank": {"capacity_kg": 12},
        "diesel": {"rated_power_kw": 6},
    }
