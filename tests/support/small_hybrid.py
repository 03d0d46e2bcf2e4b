"""A short hybrid scenario for tests, and a way to run it in the test's own process."""

from pathlib import Path

import numpy as np

SCENARIO = """system = "hybrid"

[demand]
file = "demand.csv"

[[stacks]]
count = 3
rated_power_kw = 50
initially_on = 2
initial_power_kw = 15

[battery]
energy_kwh = 20
max_power_kw = 80
soc_final = [0.45, 0.55]

[controller]
kind = "rules"
hold_s = 2
"""


def write_demand(path, demand_kw):
    Path(path).write_text(
        "time_s,power_kw\n" + "".join(f"{t},{kw!r}\n" for t, kw in enumerate(map(float, demand_kw)))
    )


def small_hybrid(folder, demand_kw=None, text=SCENARIO):
    """Write the scenario into `folder`, and return its path."""
    write_demand(
        Path(folder, "demand.csv"), 35 + 45 * np.sin(np.arange(60) / 5) if demand_kw is None else demand_kw
    )
    path = Path(folder, "small.toml")
    path.write_text(text, encoding="utf-8")
    return path


class Calls:
    """A controller made of a function. As an object, it runs in this process."""

    def __init__(self, decide):
        self.decide, self.seen = decide, []

    def step(self, observation):
        self.seen.append(observation)
        return self.decide(observation)
