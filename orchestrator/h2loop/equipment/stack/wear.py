"""What a run did to one stack: the voltage that it lost, and how fast it would go on losing it."""

from dataclasses import dataclass, replace

import numpy as np

from h2ems.ageing import Service, assumed_uv_per_h
from h2ems.costs import Cost, stack_wear_cost
from h2ems.model import StackGroup
from h2loop.results.result import Result

TERMS = ("idling", "high_load", "load_change", "start_stop", "steady")


@dataclass(frozen=True)
class Worn:
    lost_uv: dict[str, float]  # by term
    starts: int  # from a full stop
    wakes: int  # from standby
    operating: float  # share of the time, running or in standby
    life_per_h: float  # share of its life, in an hour of this duty


def worn(name: str, result: Result, stack: StackGroup, service: Service) -> Worn:
    """By the plant's own counters, where they were recorded. Else by the reduced model's rates."""
    wear, measured = stack.wear, f"{name}/wear_steady" in result
    in_uv = replace(stack, price_per_kw=wear.end_of_life_uv / stack.rated_power_kw)  # so that money is µV
    signals = [f"{name}/{port}" for port in ("power", "on", "standby")[: 3 if measured else 2]]
    cost, assumed_uv, live_steps, began = Cost(), 0.0, 0, None
    rises, falls = np.zeros(2, dtype=int), np.zeros(2, dtype=int)  # of being live, and of being awake
    for span in result.spans(signals):
        power_kw, on, standby = span[:, 0], span[:, 1] > 0.5, measured & (span[:, -1] > 0.5)
        states = np.column_stack([on | standby, on & ~standby]).astype(int)
        began = states[0] if began is None else began
        rises += (np.diff(states, axis=0) > 0).sum(axis=0)
        falls += (np.diff(states, axis=0) < 0).sum(axis=0)
        live_steps += int(states[1:, 0].sum())
        cost += stack_wear_cost(in_uv, power_kw, on, result.step_s)
        assumed_uv += float(assumed_uv_per_h(stack, power_kw[1:][on[1:]]).sum()) * result.step_s / 3600
    if measured:
        lost = {term: result.final(f"{name}/wear_{term}") for term in TERMS}
    else:
        lost = {
            term: cost.terms()[f"stack_{term}"] for term in TERMS if term != "steady" or wear.steady_uv_per_h
        }
    starts = int(rises[0])
    if not measured and wear.shutdown_uv is not None and began is not None:  # a plan: off is standby
        starts = min(starts, 1 - int(began[0]))
    wakes = int(rises[1]) - starts
    if began is None or not live_steps:
        return Worn(lost, starts, wakes, 0.0, 0.0)

    # The first start, the last stop and the net change of power are the day's, not the hour's.
    restarts = np.maximum(rises - (1 - began), 0)
    net_kw = abs(result.final(signals[0]) - float(result.read(signals[:1], slice(1))[0, 0]))
    changes_uv = max(lost["load_change"] - wear.load_change_uv_per_cell_kw * net_kw / stack.cells, 0.0)
    hourly_uv = lost["idling"] + lost["high_load"] + lost.get("steady", 0.0) + assumed_uv + changes_uv
    hours, frost_uv = (result.rows - 1) * result.step_s / 3600, 0.0
    if measured:
        toggle_uv = np.array([wear.full_stop_uv, 0.0 if wear.shutdown_uv is None else wear.start_stop_uv])
        hourly_uv += float(2 * restarts @ toggle_uv)
        frost_uv = max(lost["start_stop"] - float((rises + falls) @ toggle_uv), 0.0)
    else:
        hourly_uv += 2 * int(restarts[0]) * wear.start_stop_uv + wear.standby_uv_per_h * hours
    uv_per_h = hourly_uv / hours + service.starts_uv_per_h(wear, frost_uv)
    return Worn(lost, starts, wakes, live_steps / (result.rows - 1), uv_per_h / wear.end_of_life_uv)
