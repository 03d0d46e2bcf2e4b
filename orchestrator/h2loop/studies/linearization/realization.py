"""Between a state-space model, written as the block matrix [[A, B], [C, D]], and its step responses."""

import math

import numpy as np

from h2ems.arrays import Floats

MAX_ORDER = 12
_GOOD_FIT = 2e-4  # of each output's largest change


def step_responses(model: Floats, order: int, time_s: Floats) -> Floats:
    """To unit steps, [input, output, time]. Exact: with its inputs as states, the model is autonomous."""
    from scipy.linalg import expm

    width = model.shape[1]
    system = np.vstack([model[:order], np.zeros((width - order, width))])
    state, samples = np.eye(width)[:, order:], []
    last_step_s, transition = 0.0, np.eye(width)
    for step_s in np.diff(time_s, prepend=0.0):
        if width and not math.isclose(step_s, last_step_s):
            last_step_s, transition = step_s, expm(system * step_s)
        state = transition @ state
        samples.append(model[order:] @ state)
    return np.transpose(samples)


def realize(responses: Floats, time_s: Floats) -> tuple[Floats, int]:
    """The smallest model, and its order, with these step responses at evenly spaced times.

    A and C come from the Hankel matrix of the impulse response, and B and D then by least squares.
    """
    input_count, output_count, sample_count = responses.shape
    if not responses.any():
        return np.zeros((output_count, input_count)), 0
    peaks = np.abs(responses).max(axis=(0, 2))
    scales = np.where(peaks > 0, peaks, 1.0)
    scaled = responses / scales[:, None]
    depth = sample_count // 2
    windows = np.lib.stride_tricks.sliding_window_view(np.diff(scaled), depth, axis=2)
    hankel = windows.transpose(3, 1, 2, 0).reshape(depth * output_count, -1)
    directions = np.linalg.svd(hankel, full_matrices=False)[0]
    fits = {}
    for order in range(min(MAX_ORDER, depth - 1) + 1):
        if fit := _fit(directions[:, :order], scaled, time_s):
            fits[order] = fit
            if fit[0] < _GOOD_FIT:
                break
    # Beyond some order, further states only follow noise and curvature.
    enough = 2 * min(error for error, _ in fits.values())
    order = min(order for order, (error, _) in fits.items() if error <= enough)
    model = fits[order][1]
    model[order:] *= scales[:, None]
    return model, order


def _fit(observability: Floats, responses: Floats, time_s: Floats) -> tuple[float, Floats] | None:
    """The worst error and the model, unless no continuous system has this observability matrix."""
    input_count, output_count, _ = responses.shape
    order = observability.shape[1]
    transition = np.linalg.lstsq(observability[:-output_count], observability[output_count:])[0]
    factors, modes = np.linalg.eig(transition)
    # A mode must outlast one sample to be told from D, and must not overflow.
    if ((np.abs(factors) < 0.02) | (np.abs(factors) > 1.2) | (np.abs(np.angle(factors)) > 3)).any():
        return None
    logarithm = modes * np.log(factors.astype(complex)) @ np.linalg.pinv(modes)
    a_and_c = np.vstack([logarithm.real / time_s[0], observability[:output_count]])
    # The responses are linear in each column of [[B], [D]].
    basis = step_responses(np.hstack([a_and_c, np.eye(order + output_count)]), order, time_s)
    basis, targets = basis.reshape(len(basis), -1).T, responses.reshape(input_count, -1).T
    b_and_d = np.linalg.lstsq(basis, targets)[0]
    return float(np.abs(basis @ b_and_d - targets).max()), np.hstack([a_and_c, b_and_d])
