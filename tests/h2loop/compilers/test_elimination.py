import numpy as np
import pytest

from h2loop.compilers.embedded.elimination import plan_elimination


@pytest.mark.parametrize("seed", range(20))
def test_the_plan_solves_any_matrix_of_its_pattern(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 15))
    jacobian = rng.normal(size=(count, count)) * (rng.random((count, count)) < rng.uniform(0, 0.5))
    plan, matrix, given = (
        plan_elimination(jacobian != 0),
        9 * np.eye(count) - jacobian,
        rng.normal(size=count),
    )
    factors, found = matrix.copy(), given.copy()
    for pivot, lower, upper in zip(plan.pivots, plan.lower, plan.upper, strict=True):
        for row, _ in lower:
            share = factors[row, pivot] / factors[pivot, pivot]
            found[row] -= share * found[pivot]
            for _, column in upper:
                factors[row, column] -= share * factors[pivot, column]
    for pivot, upper in zip(plan.pivots[::-1], plan.upper[::-1], strict=True):
        found[pivot] = (found[pivot] - sum(factors[at] * found[at[1]] for at in upper)) / factors[
            pivot, pivot
        ]
    assert found == pytest.approx(np.linalg.solve(matrix, given))


def test_a_state_that_touches_all_others_goes_last_and_fills_nothing():
    arrow = np.eye(6, dtype=bool)
    arrow[0] = arrow[:, 0] = True
    plan = plan_elimination(arrow)
    assert 0 in plan.pivots[-2:] and sum(map(len, plan.lower + plan.upper)) == 10
