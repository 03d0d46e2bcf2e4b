"""Plans that hold when demand, efficiency and storage loss are only known within bounds.

A plan fixes the stacks' set points, and the storage takes up the error. More demand and more loss always
leave less energy, in braking too, so the worst case is at the upper bound of both.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from h2ems.arrays import Floats, Ints
from h2ems.curves import Quadratic, Table
from h2ems.dispatch.check import SOC_TOLERANCE, check_feasible, check_schedule, soc_limits
from h2ems.dispatch.operating_points.fast import choose, lower_bound
from h2ems.dispatch.operating_points.stack import OperatingPoints
from h2ems.dispatch.operating_points.stages import Protection
from h2ems.dispatch.operating_points.store import Store, complete, filled
from h2ems.dispatch.problem import Problem, Schedule
from h2ems.errors import InfeasibleError
from h2ems.model import Storage


@dataclass(frozen=True, eq=False)
class Uncertainty:
    demand_kw: Floats  # by step: how far the demand may lie on either side of its nominal value
    efficiency: float = 0.0  # likewise, as a share of the stacks' efficiency
    loss: float = 0.0  # as a share of the storage's loss

    @property
    def steps(self) -> int:
        """How many steps are uncertain. A budget of that many is the worst case."""
        return int(np.count_nonzero(self.demand_kw))


@dataclass(frozen=True)
class Trial:
    """Shares of the simulated missions."""

    served: float  # the whole demand is met, and the SOC ends no lower than its final window
    ran_out: float  # some demand is not met even by emptying the store


def plans_by_budget(
    problem: Problem, uncertainty: Uncertainty, budgets: Iterable[int]
) -> dict[int, Schedule | InfeasibleError]:
    """For each budget, set points that serve every demand with errors in that many steps, or why none do.

    A schedule shows them under the nominal demand, and its bound holds for every plan that is as robust.
    None costs more than that of a larger budget.
    """
    points, pessimistic = OperatingPoints.of(problem), _pessimistic(problem, uncertainty)
    largest_first = np.argsort(-uncertainty.demand_kw, kind="stable")
    plans: dict[int, Schedule | InfeasibleError] = {}
    wanted, best = set(budgets), None
    for budget in sorted(wanted | {uncertainty.steps}, reverse=True):
        try:
            # Any robust plan must serve this one demand, so a bound for it is a bound for them all.
            error_kw = np.zeros(problem.steps)
            error_kw[largest_first[:budget]] = uncertainty.demand_kw[largest_first[:budget]]
            hard = replace(pessimistic, demand_kw=problem.demand_kw + error_kw)
            check_feasible(hard)
            if 0 < budget < uncertainty.steps:
                bound = lower_bound(hard)
                found = _protected_choices(pessimistic, points, uncertainty.demand_kw, budget)
            else:
                chosen, bound = choose(hard, points)
                found = [chosen]
            schedules = [complete(problem, *points.setpoints(chosen), 0.0) for chosen in found]
            if not (schedules := schedules + ([best] if best else [])):
                raise InfeasibleError("No plan was found that keeps enough energy in reserve.")
        except InfeasibleError as error:
            case = f"With errors in {budget} steps" if budget < uncertainty.steps else "In the worst case"
            plans[budget] = InfeasibleError(f"{case} of the uncertainty: {error}")
            continue
        best = min(schedules, key=lambda schedule: schedule.cost.total)
        check_schedule(problem, best)
        bound *= 1 - uncertainty.efficiency
        plans[budget] = replace(best, lower_bound=min(bound, best.cost.total))
    return {budget: plans[budget] for budget in sorted(wanted)}


def _pessimistic(problem: Problem, uncertainty: Uncertainty) -> Problem:
    """Without the storage's wear: it depends on the demand that comes, so no bound on it would hold."""
    model = replace(
        problem.model,
        storage=replace(_with_loss(problem.model.storage, 1 + uncertainty.loss), wear_per_s=Quadratic()),
        hydrogen_per_kg=problem.model.hydrogen_per_kg / (1 - uncertainty.efficiency),
    )
    return replace(problem, model=model)


def _with_loss(storage: Storage, factor: float) -> Storage:
    loss = storage.loss_kw
    return replace(storage, loss_kw=loss and Table(loss.x, tuple(factor * kw for kw in loss.y)))


def _protected_choices(
    problem: Problem, points: OperatingPoints, error_kw: Floats, budget: int
) -> list[Ints]:
    """Bertsimas and Sim: for any z ≥ 0, the Γ largest of the extra draws d add up to no more than
    Γ·z + Σ max(d − z, 0). So each step plans for what exceeds z, and Γ·z is kept in reserve."""
    store, step_s = Store.of(problem.model.storage), problem.step_s
    errors_so_far = np.minimum(np.cumsum(error_kw > 0), budget)
    choices = []
    # The sum is least at the Γ-th largest draw, but a smaller reserve leaves more of the store to use.
    for z_kj in np.sort(error_kw)[-budget] * step_s * np.array([1.0, 0.5]):

        def gain_kj(steps: Ints, lacking_kw: Floats, z_kj: float = z_kj) -> Floats:
            worst_kj = store.gain_kw(lacking_kw + error_kw[steps, None]) * step_s
            return np.minimum(store.gain_kw(lacking_kw) * step_s, worst_kj + z_kj)

        protection = Protection(gain_kj, problem.demand_kw + error_kw, z_kj * errors_so_far)
        try:
            choices.append(choose(problem, points, protection)[0])
        except InfeasibleError:
            continue
    return choices


def simulate(problem: Problem, schedule: Schedule, uncertainty: Uncertainty, draws: int, seed: int) -> Trial:
    """Play a schedule's set points against seeded demands and losses from inside the bounds.

    Errors that change at every step would mostly cancel, so each mission has a lasting bias as well.
    """
    random, served, ran_out = np.random.default_rng(seed), 0, 0
    storage, total_kw = problem.model.storage, schedule.power_kw[1:].sum(axis=1)
    final = soc_limits(problem)[0][-1]
    for _ in range(draws):
        share = np.clip(random.uniform(-1, 1) + random.uniform(-1, 1, problem.steps), -1, 1)
        store = Store.of(_with_loss(storage, 1 + uncertainty.loss * random.uniform(-1, 1)))
        lacking_kw = problem.demand_kw + share * uncertainty.demand_kw - total_kw
        gain = store.gain_kw(lacking_kw) * problem.step_s / store.capacity_kj
        soc = filled(problem.soc_initial, gain, storage.soc_range[1]) + SOC_TOLERANCE
        if lacking_kw.max() > store.most_kw or soc.min() < storage.soc_range[0]:
            ran_out += 1
        elif soc[-1] >= final:
            served += 1
    return Trial(served / draws, ran_out / draws)
