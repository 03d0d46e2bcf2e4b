"""How well the data determine each parameter, from the slopes of the residuals at the optimum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.special import stdtrit

from h2ems.arrays import Floats

CONFIDENCE = 0.95
SINGULAR = 1e-4  # of unit columns: finite differences cannot tell a smaller singular value from zero
MOST_PERSISTENCE = 0.999


@dataclass(frozen=True, eq=False)
class Uncertainty:
    half_width: Floats  # of each interval, in scaled units; infinite where the data say nothing
    correlation: Floats
    inflation: Floats  # how many times wider an interval is than if the other parameters were known
    persistence: list[float]  # each output's correlation of one residual with the next


def uncertainty(jacobian: Floats, residuals: Sequence[Floats], ordered: bool) -> Uncertainty:
    """The covariance (JᵀJ)⁻¹·JᵀΣJ·(JᵀJ)⁻¹, where Σ takes each output's errors to be its own AR(1) noise.

    Errors that persist from row to row of a log carry less news than independent ones. Ignoring that
    gives intervals that are far too narrow.
    """
    rows, count = jacobian.shape
    norms = np.linalg.norm(jacobian, axis=0)
    felt = norms > 1e-9 * np.sqrt(rows)
    unit = np.where(felt, jacobian / np.where(felt, norms, 1.0), 0.0)
    _, singular, directions = np.linalg.svd(unit, full_matrices=False)
    inverse = (directions.T / np.maximum(singular, SINGULAR / 100) ** 2) @ directions
    lost = (directions[singular < SINGULAR] ** 2).sum(axis=0) > 0.01

    persistence = [_persistence(errors) if ordered else 0.0 for errors in residuals]
    gains = np.split(unit @ inverse, np.cumsum([len(errors) for errors in residuals])[:-1])
    covariance, independent = np.zeros((count, count)), 0.0
    for gain, errors, rho in zip(gains, residuals, persistence, strict=True):
        earlier = lfilter([1.0], [1.0, -rho], gain, axis=0)  # Σ is this filter, its transpose, less 1
        half = gain.T @ earlier
        covariance += np.mean(errors**2) * (half + half.T - gain.T @ gain)
        independent += len(errors) * (1 - rho) / (1 + rho)
    freedom = max(independent - felt.sum(), 1.0)
    deviation = np.sqrt(np.maximum(np.diag(covariance), 0.0) * (1 + felt.sum() / freedom))
    half_width = stdtrit(freedom, (1 + CONFIDENCE) / 2) * deviation / np.where(felt, norms, 1.0)
    inflation = np.sqrt(np.diag(inverse))
    correlation = inverse / np.outer(inflation, inflation)
    return Uncertainty(np.where(lost, np.inf, half_width), correlation, inflation * felt, persistence)


def _persistence(errors: Floats) -> float:
    power = float(errors @ errors)
    return min(max(float(errors[1:] @ errors[:-1]) / power, 0.0), MOST_PERSISTENCE) if power else 0.0
