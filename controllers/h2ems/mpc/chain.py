"""A Markov chain of the demand's level, learnt from stretches of the past.

The level is the demand's mean over the last few stages. Beside what has been seen there, each level has some
imagined stages, in which the demand returns to its mean as fast as it does at all levels together. One of
them leads to a spell of another duty, light or heavy. So a change that was never seen stays possible, the
less so the longer it has not come, and no stack is stopped on the word of a few minutes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from h2ems.arrays import Bools, Floats, Ints
from h2ems.forecast import trailing_mean
from h2ems.jit import kernel

LEVEL_STAGES = 3
LEVELS = 10
IMAGINED = 18.0  # stages at each level, and in a spell of another duty
DUTIES = 3  # other ones, from light to heavy
QUANTILES = np.array([0.1, 0.5, 0.9])  # of a stage's energy, which divide a level's branches
MAX_STAGES = 600  # learnt from, and solved ahead, so that a review costs the same however long the mission


class Prior(NamedTuple):
    """What is guessed before any demand is seen."""

    mean_kw: float
    design_kw: float  # the rating of the stacks that were chosen for the duty


class Chain(NamedTuple):
    """From each level, a stage takes one of several branches. A branch is a mix of like stretches."""

    stretches_kw: Floats
    source: Ints  # by branch: its level. The other duties are numbered after the levels
    chance: Floats
    mix: sparse.csr_array  # by branch and stretch
    onward: Floats  # by branch and level: where it leads


class Past:
    """The logs, cut into overlapping stretches of a stage's length."""

    def __init__(
        self, logs_kw: Sequence[Floats], stage_steps: int, installed_kw: float, prior: Prior
    ) -> None:
        self._installed_kw, self._prior = installed_kw, prior
        stride = max(stage_steps // LEVEL_STAGES, -(-sum(map(len, logs_kw)) // MAX_STAGES), 1)
        self._each = stride / stage_steps  # what a stretch counts for, in stages
        stretches, ends, middles, window = [], [], [], LEVEL_STAGES * stage_steps
        for log_kw in logs_kw:
            firsts = np.arange(len(log_kw) - stage_steps, 0, -stride)[:, None]
            level_kw = trailing_mean(np.append(np.full(window, prior.mean_kw), log_kw), window)[window:]
            stretches.append(log_kw[firsts + np.arange(stage_steps)])
            ends.append(level_kw[firsts + np.array([-1, stage_steps - 1])])
            middles.append(firsts[:, 0] + stage_steps // 2)
        self._stretches_kw, self._ends_kw = np.vstack(stretches), np.vstack(ends)
        self.steps = np.concatenate(middles)  # at which each stretch lies in its log
        self.levels_kw = _levels_kw(self._ends_kw[:, 1], installed_kw)

    def chain(self, chosen: Bools) -> Chain:
        """What the chosen stretches teach."""
        levels_kw, each, stretches_kw = self.levels_kw, self._each, self._stretches_kw[chosen]
        stage_kw, (before_kw, after_kw) = stretches_kw.mean(axis=1), self._ends_kw[chosen].T
        weight = each * nearness(levels_kw, before_kw).T
        source, mix = _branches(weight, stage_kw)
        stages, seen = mix.sum(axis=1), weight.sum(axis=1) + IMAGINED
        mix /= stages[:, None]

        guessed = 2 * LEVEL_STAGES / each
        mean_kw = (guessed * self._prior.mean_kw + stage_kw.sum()) / (guessed + len(stage_kw))
        # As if one stage had been seen half the mean away from it, and half of that had lasted.
        apart_kw, doubt = before_kw - mean_kw, (mean_kw / 2) ** 2 / each + 1e-300
        lasting = np.clip((apart_kw @ (stage_kw - mean_kw) + doubt / 2) / (apart_kw @ apart_kw + doubt), 0, 1)
        imagined_kw = mean_kw + lasting * (levels_kw - mean_kw)
        next_kw = np.append(mix @ after_kw, levels_kw + (imagined_kw - levels_kw) / LEVEL_STAGES)

        # They divide evenly what the stacks that ran at the start can give, or a range whose first part holds
        # the heaviest lasting demand so far.
        heaviest_kw = mean_kw + lasting * (after_kw.max(initial=mean_kw) - mean_kw)
        top_kw = min(max(self._prior.design_kw, DUTIES * heaviest_kw), self._installed_kw)
        count, duties_kw = len(levels_kw), (np.arange(DUTIES) + 0.5) * top_kw / DUTIES
        back = nearness(levels_kw, np.append(after_kw, mean_kw)).mean(axis=0)
        onward = np.vstack([nearness(levels_kw, next_kw), np.tile(back, (DUTIES, 1))])
        entering, staying = (
            np.full((count, DUTIES), 1 / IMAGINED / DUTIES),
            np.eye(DUTIES) * (1 - 1 / IMAGINED),
        )
        other = np.vstack([np.zeros((len(source), DUTIES)), entering, staying])
        steady_kw = np.append(imagined_kw, duties_kw)[:, None].repeat(stretches_kw.shape[1], axis=1)
        return Chain(
            np.vstack([stretches_kw, steady_kw]),
            np.append(source, np.arange(count + DUTIES)),
            np.concatenate([stages / seen[source], IMAGINED / seen, np.ones(DUTIES)]),
            sparse.csr_array(sparse.block_diag([sparse.csr_array(mix), sparse.eye_array(count + DUTIES)])),
            np.hstack([onward * (1 - other.sum(axis=1, keepdims=True)), other]),
        )


@kernel
def places(
    levels_kw: Floats, window: int, guess_kw: float, past_kw: Floats, futures_kw: Floats, edges: Ints
) -> Floats:
    """By future, the place among the levels at each edge but the first. Before the past, the guess held."""
    found = np.zeros((len(futures_kw), len(edges) - 1))
    for block in range(len(edges) - 1 if len(levels_kw) > 1 else 0):
        first, before_kw = edges[block + 1] - window, 0.0
        for step in range(first, 0):
            before_kw += past_kw[step] if -step <= len(past_kw) else guess_kw
        for future in range(len(futures_kw)):
            level_kw, below = (
                (before_kw + futures_kw[future, max(first, 0) : first + window].sum()) / window,
                0,
            )
            while below < len(levels_kw) - 2 and levels_kw[below + 1] < level_kw:
                below += 1
            share = (level_kw - levels_kw[below]) / (levels_kw[below + 1] - levels_kw[below])
            found[future, block] = below + min(max(share, 0.0), 1.0)
    return found


def nearness(levels_kw: Floats, level_kw: Floats) -> Floats:
    """The weights, by value and level, with which a straight line between two levels gives each value."""
    place = np.interp(level_kw, levels_kw, np.arange(len(levels_kw)))
    return np.maximum(1 - np.abs(place[:, None] - np.arange(len(levels_kw))), 0.0)


def _levels_kw(seen_kw: Floats, installed_kw: float) -> Floats:
    """Half of them go where the demand has been, and half evenly over what the stacks can give."""
    even_kw = np.linspace(0.0, installed_kw, max(len(seen_kw), LEVELS))
    return np.unique(np.quantile(np.append(seen_kw, even_kw), np.linspace(0, 1, LEVELS)).round(9))


def _branches(weight: Floats, stage_kw: Floats) -> tuple[Ints, Floats]:
    """Divide each level's `weight` on the stretches by their energy: each branch's level, and its weights."""
    order, groups = np.argsort(stage_kw, kind="stable"), len(QUANTILES) + 1
    weight = weight[:, order]
    rank = (weight.cumsum(axis=1) - weight / 2) / np.maximum(weight.sum(axis=1), 1e-300)[:, None]
    mix = np.zeros((len(weight) * groups, len(order)))
    mix[np.arange(len(weight))[:, None] * groups + np.searchsorted(QUANTILES, rank), order] = weight
    taken = np.flatnonzero(mix.any(axis=1))
    return taken // groups, mix[taken]
