"""The value function's parts, each against a plain second implementation or a closed form."""

import itertools

import numpy as np
import pytest
from baseline_rig import case
from dispatch_cases import battery, stack_group
from scipy.sparse.csgraph import shortest_path

from h2ems.baselines.loading import Stacks
from h2ems.costs import schedule_cost
from h2ems.mpc import chain
from h2ems.mpc.bellman import Branches, step_back
from h2ems.mpc.plant import Plant
from h2ems.mpc.stage import (
    BOUGHT,
    BRAKING,
    BRAKING_WEAR,
    COST,
    GAIN,
    MISMATCH,
    NO_FEED,
    USES,
    Feed,
    stage_tables,
)
from h2ems.mpc.states import States


def parts(groups, storage=None, **settings):
    count = sum(group.count for group in groups)
    mission = case(groups, storage or battery(2, 100), np.zeros(60), np.zeros(count), **settings).mission
    stacks = Stacks(mission)
    states = States(stacks, np.zeros(count, bool), stacks.rated_kw, stacks.per_toggle, 1).table
    return mission.model, Plant(mission, stacks).bus(0.5, 100.0, 100.0), states


def test_a_stage_costs_what_the_ledger_charges():
    model, bus, states = parts([stack_group(2, 30.0), stack_group(1, 20.0, min_power_kw=3)], battery(2, 100))
    demand_kw = np.random.default_rng(0).uniform(-19, 95, 20)
    ((table,),) = stage_tables(bus, states, NO_FEED, demand_kw[None])
    for state, total_kw in enumerate(states.total_kw):
        held = (np.tile(each[state], (21, 1)) for each in (states.power_kw, states.on))
        assert table[COST, state] == pytest.approx(
            schedule_cost(model, *held, demand_kw - total_kw, 1.0).total
        )
    assert table[GAIN] == pytest.approx(20 * states.total_kw - demand_kw.sum())
    assert table[BRAKING] == pytest.approx(-demand_kw.clip(max=0).sum())
    assert not table[MISMATCH].any()


def test_braking_of_next_to_nothing_spares_no_wear_out_of_proportion():
    _, bus, states = parts([stack_group(2, 30.0)])
    demand_kw = -np.logspace(-16, -12, 200)[:, None]
    tables = stage_tables(bus, states, NO_FEED, demand_kw)[:, 0]
    per_kj = tables[:, BRAKING_WEAR] / np.maximum(tables[:, BRAKING], 1e-300)
    assert np.abs(per_kj).max() < 100 * (bus.wear_per_kj + 2 * bus.wear_per_kw2_s * bus.charge_kw)


def test_a_peak_is_met_or_left_whichever_is_cheaper():
    _, bus, states = parts([stack_group(1, 50.0)])
    demand_kw, state = np.array([[0, bus.discharge_kw + 30.0, 0]]), 1  # running, at no power
    dear, cheap = (
        stage_tables(bus._replace(unserved_per_kj=p), states, NO_FEED, demand_kw)[0, 0, MISMATCH]
        for p in (1.0, 1e-4)
    )
    assert dear[state] == pytest.approx(30 * (2 * bus.change_per_kw + bus.peak_per_kj))
    assert (dear[0], cheap[state]) == pytest.approx((30.0, 30e-4))


@pytest.mark.parametrize(
    "groups", [[stack_group(3, 30.0, 0.01)], [stack_group(1, 30.0, 0.01), stack_group(2, 9.0)]]
)
def test_one_pass_over_the_moves_is_never_too_cheap_and_nearly_exact(groups):
    _, _, states = parts(groups)
    chained = np.where(np.eye(len(states.move)), 0.0, np.inf)
    for state, other in states.moves:
        chained[state] = np.minimum(chained[state], chained[other] + states.move[state, other])
    assert shortest_path(states.move + 1e-12) == pytest.approx(states.move, abs=1e-6)
    assert (chained >= states.move - 1e-9).all()
    assert np.median(chained - states.move) < 1e-3


@pytest.mark.parametrize("supply_kw", [0.0, 45.0])
def test_a_step_back_is_bellman_s_equation(supply_kw):
    rng = np.random.default_rng(1)
    _, bus, states = parts([stack_group(1, 40.0, 0.01)])
    bus = bus._replace(breach_per_kj=1e-4, wear_per_kj=0.0, wear_per_kw2_s=0.0)
    stretches_kw, source, chance = rng.uniform(0, 60, (3, 30)), np.array([0, 0, 1]), np.array([0.3, 0.7, 1.0])
    onward, energy_kj = rng.dirichlet([1, 1], 3), np.linspace(0, bus.capacity_kj, 9)
    after = rng.uniform(0, 0.1, (2, len(states.total_kw), 9)).astype(np.float32)
    feed = Feed(np.full(20, supply_kw), 2e-5) if supply_kw else NO_FEED
    found, tables = np.empty_like(after), stage_tables(bus, states, feed, stretches_kw)
    step_back(bus, states, Branches(tables, source, chance, onward), after, found)

    chosen, aims_kw = np.zeros((len(USES), *after.shape)), np.append(-np.inf, USES[1:] * supply_kw)
    for use, branch, state in itertools.product(range(len(USES)), range(3), range(len(states.total_kw))):
        net_kw = states.total_kw[state] - stretches_kw[branch]
        bought_kw = np.clip(aims_kw[use] - net_kw, 0, supply_kw * (np.arange(30) < 20))
        assert tables[branch, use if supply_kw else 0, BOUGHT, state] == pytest.approx(bought_kw.sum())
        path_kj = energy_kj[:, None] + np.cumsum(net_kw + bought_kw)
        breach_kj = (-path_kj.min(axis=1)).clip(0) + (path_kj.max(axis=1) - bus.capacity_kj).clip(0)
        rest = np.interp(path_kj[:, -1], energy_kj, onward[branch] @ after[:, state])
        cost = 30 * states.per_s[state] + 2e-5 * bought_kw.sum() + 1e-4 * breach_kj
        chosen[use, source[branch], state] += chance[branch] * (cost + rest)
    expected = (states.move[None, :, :, None] + chosen.min(axis=0)[:, None]).min(axis=2)
    assert found - found[:, :1, :1] == pytest.approx(expected - expected[:, :1, :1], abs=1e-6)


def learn(log_kw, mean_kw):
    past = chain.Past([log_kw], 10, 100.0, chain.Prior(mean_kw, 100.0))
    return past.levels_kw, past.chain(np.ones(len(past.steps), bool))


def expected(levels_kw, model, by_branch, level_kw):
    """Its mean over the stage after that level."""
    return np.interp(
        level_kw, levels_kw, np.bincount(model.source, model.chance * by_branch)[: len(levels_kw)]
    )


@pytest.mark.parametrize("dwell", [10, 600])
def test_the_chain_learns_whether_a_level_lasts(dwell):
    log_kw = np.random.default_rng(0).choice([20.0, 80.0], 12_000 // dwell).repeat(dwell)
    levels_kw, model = learn(log_kw, 50.0)
    assert np.bincount(model.source, model.chance) == pytest.approx(1.0)
    assert model.onward.sum(axis=1) == pytest.approx(1.0)
    next_kw = expected(levels_kw, model, model.mix @ model.stretches_kw.mean(axis=1), 80.0)
    assert next_kw == pytest.approx(50.0 if dwell == 10 else 80.0, abs=7)


def test_a_change_that_never_came_grows_less_likely():
    def hazard(steps):
        levels_kw, model = learn(np.full(steps, 5.0), 5.0)
        return expected(levels_kw, model, model.onward[:, -1], 5.0)

    assert 0 < hazard(10_000) < hazard(1000) / 4 < hazard(0) / 8
