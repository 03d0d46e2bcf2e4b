"""What a stretch of demand costs in each state of the stacks, and what it does to the stored energy."""

from typing import NamedTuple

import numpy as np

from h2ems.arrays import Floats
from h2ems.jit import kernel
from h2ems.mpc.states import StateTable

# The rows of a stage's table, which has a column a state. Energies are in kJ, from the stage's start.
COST = 0  # of running the stacks and of the storage's wear
MISMATCH = 1  # the cost of power that the storage cannot give or take
GAIN = 2  # of stored energy, if all braking is kept
BRAKING = 3  # the part of the gain that could be dumped
BRAKING_WEAR = 4  # that dumping it would spare
LOWEST = 5  # the energy's deepest point, if all braking is kept
HIGHEST = 6  # its highest point, if all is dumped
BOUGHT = 7  # from the outside supply
WEAR = 8  # the storage's part of the cost, by its fitted curve
FIELDS = 9

# Ways to use a supply: the share of the most charging power that it keeps up. The first only serves peaks.
USES = np.array([-1.0, 0.0, 1 / 9, 4 / 9, 1.0])


class Bus(NamedTuple):
    """The storage and the prices, as the kernels need them."""

    step_s: float
    capacity_kj: float  # of the SOC range, from whose bottom energy is counted
    discharge_kw: float
    charge_kw: float
    drawn_kw: Floats  # from the store, at evenly spaced powers from -`span_kw` to `span_kw`
    span_kw: float
    wear_per_kj: float
    wear_per_kw2_s: float
    stress: Floats  # the wear at evenly spaced energies, over that of the fitted curve
    energy_per_kj: float  # what stored energy is worth at the end
    peak_per_kj: float  # what it costs from stacks at their rating
    change_per_kw: float
    unserved_per_kj: float
    breach_per_kj: float  # beyond a limit of the SOC, or of the storage's charging power
    miss_per_kj: float  # outside the final window


class Feed(NamedTuple):
    """The outside supply over a stretch. It follows the load, so the storage charges at a steady power."""

    limit_kw: Floats  # by step. Beyond these there is none
    per_kj: float


NO_FEED = Feed(np.empty(0), 0.0)


class Response(NamedTuple):
    """How the stacks follow a new set point, by step. Beyond these steps they have arrived."""

    from_kw: float
    trailing: Floats  # the share of the change that is still to come
    reach_kw: Floats  # the most by which the ramps let the total have moved
    start_steps: int
    starting_kw: Floats  # by state: what it gives until the stacks that it starts have started
    ceiling_kw: Floats  # by state: what it can give while stacks are cold
    firm_steps: int  # no later decision can help in these


@kernel
def drawn_kw(bus: Bus, power_kw: float) -> float:
    last = len(bus.drawn_kw) - 1
    place = (power_kw + bus.span_kw) * (0.5 * last / bus.span_kw)
    cell = np.uint64(min(max(int(place), 0), last - 1))
    below = bus.drawn_kw[cell]
    return below + (place - cell) * (bus.drawn_kw[cell + np.uint64(1)] - below)


@kernel
def stress_at(bus: Bus, energy_kj: float) -> float:
    last = len(bus.stress) - 1
    place = min(max(energy_kj / bus.capacity_kj, 0.0), 1.0) * last
    cell = min(int(place), last - 1)
    return float(bus.stress[cell] + (place - cell) * (bus.stress[cell + 1] - bus.stress[cell]))


@kernel
def feed_of(limit_kw: Floats, price_per_kwh: Floats) -> Feed:
    """At its mean price while it is connected."""
    total_kw = priced = 0.0
    for step in range(len(limit_kw)):
        total_kw, priced = total_kw + limit_kw[step], priced + limit_kw[step] * price_per_kwh[step]
    return Feed(limit_kw, priced / total_kw / 3600) if total_kw > 0 else Feed(limit_kw[:0], 0.0)


@kernel
def charging_kw(bus: Bus, feed: Feed, use: int) -> float:
    """The storage's charging power, up to which the supply gives."""
    if not use:
        return -bus.discharge_kw
    most_kw = 0.0
    for limit_kw in feed.limit_kw:
        most_kw = max(most_kw, limit_kw)
    return USES[use] * min(bus.charge_kw, most_kw)


@kernel
def fill_stage(
    bus: Bus, states: StateTable, response: Response, feed: Feed, use: int, demand_kw: Floats, steps: int,
    table: Floats,
) -> None:  # fmt: skip
    """The first `steps` of the demand are the stage. The rest is so near that its peaks count too.

    A later decision may meet a peak or a trough by moving the running stacks there and back, if that is
    cheaper than to leave it.
    """
    step_s, answering, peak_kw, trough_kw = bus.step_s, len(response.trailing), -np.inf, np.inf
    fed, aim_kw = len(feed.limit_kw), charging_kw(bus, feed, use)
    for step in range(response.firm_steps, len(demand_kw)):
        peak_kw = max(peak_kw, demand_kw[step] - (feed.limit_kw[step] if step < fed else 0.0))
        if step < steps:
            trough_kw = min(trough_kw, max(demand_kw[step], 0.0))
    for state in range(len(states.total_kw)):
        set_kw = states.total_kw[state]
        rise_kw = max(min(peak_kw - bus.discharge_kw, states.most_kw[state]) - set_kw, 0.0)
        fall_kw = max(set_kw - max(trough_kw + bus.charge_kw, states.least_kw[state]), 0.0)
        wear = gain = braking = spared = short = over = raised = lowered = given = bought = 0.0
        lowest, highest = np.inf, -np.inf
        for step in range(len(demand_kw)):
            wanted_kw = demand_kw[step]
            total_kw = set_kw
            if step < answering:
                moved_kw = (set_kw - response.from_kw) * (1 - response.trailing[step])
                moved_kw = min(max(moved_kw, -response.reach_kw[step]), response.reach_kw[step])
                most_kw = response.starting_kw if step < response.start_steps else response.ceiling_kw
                total_kw = min(response.from_kw + moved_kw, most_kw[state])
            later, supply_kw = step >= response.firm_steps, 0.0
            if step < fed:
                supply_kw = min(max(wanted_kw - total_kw + aim_kw, 0.0), feed.limit_kw[step])
                total_kw += supply_kw
            short_kw = wanted_kw - total_kw - bus.discharge_kw
            if short_kw > 0:
                short += short_kw
                raised += later * min(short_kw, rise_kw)
            if step >= steps:
                continue
            over_kw = total_kw - max(wanted_kw, 0.0) - bus.charge_kw
            if over_kw > 0:
                over += over_kw
                lowered += later * min(over_kw, fall_kw)
            power_kw = min(max(wanted_kw - total_kw, -bus.charge_kw), bus.discharge_kw)
            taken_kw = drawn_kw(bus, power_kw)
            worn = abs(power_kw) * (bus.wear_per_kj + bus.wear_per_kw2_s * abs(power_kw))
            if wanted_kw < 0:
                own_kw = min(total_kw, bus.charge_kw)
                braking += drawn_kw(bus, -own_kw) - taken_kw
                spared += worn - own_kw * (bus.wear_per_kj + bus.wear_per_kw2_s * own_kw)
            wear, gain = wear + worn, gain - taken_kw
            given, bought = given + total_kw - supply_kw, bought + supply_kw
            lowest, highest = min(lowest, gain), max(highest, gain - braking)
        if braking <= 0:  # by rounding, and its wear is later divided by it
            braking = spared = 0.0
        meeting = 2 * bus.change_per_kw * rise_kw + raised * step_s * (bus.peak_per_kj - bus.unserved_per_kj)
        easing = 2 * bus.change_per_kw * fall_kw - lowered * step_s * (bus.energy_per_kj + bus.breach_per_kj)
        mismatch = (short * bus.unserved_per_kj + over * bus.breach_per_kj) * step_s
        late = (set_kw * steps - given) * bus.energy_per_kj  # hydrogen follows the power, not the set point
        table[COST, state] = (states.per_s[state] * steps + wear - late + bought * feed.per_kj) * step_s
        table[MISMATCH, state] = mismatch + min(meeting, 0.0) + min(easing, 0.0)
        table[GAIN, state], table[BRAKING, state] = gain * step_s, braking * step_s
        table[BRAKING_WEAR, state], table[BOUGHT, state] = spared * step_s, bought * step_s
        table[WEAR, state] = wear * step_s
        table[LOWEST, state], table[HIGHEST, state] = lowest * step_s, highest * step_s


AT_ONCE = Response(0.0, np.empty(0), np.empty(0), 0, np.empty(0), np.empty(0), 0)


@kernel
def fill_stages(
    bus: Bus, states: StateTable, response: Response, feed: Feed, stretches_kw: Floats, tables: Floats
) -> None:
    for stretch in range(len(stretches_kw)):
        demand_kw = stretches_kw[stretch]  # numba knows that this is contiguous, and reuses `fill_stage`
        for use in range(tables.shape[1]):
            fill_stage(bus, states, response, feed, use, demand_kw, len(demand_kw), tables[stretch, use])


def stage_tables(bus: Bus, states: StateTable, feed: Feed, stretches_kw: Floats) -> Floats:
    """By stretch, use of the supply, row and state."""
    uses = len(USES) if len(feed.limit_kw) else 1
    tables = np.empty((len(stretches_kw), uses, FIELDS, len(states.total_kw)))
    fill_stages(bus, states, AT_ONCE, feed, np.ascontiguousarray(stretches_kw), tables)
    return tables
