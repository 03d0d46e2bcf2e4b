"""Drives one FMU by hand."""

from contextlib import closing, contextmanager

import numpy as np

from h2loop.fmi import FmuComponent, open_fmu


@contextmanager
def running(path, inputs=None, outputs=(), **options):
    """The started component with its two arrays. `inputs` maps names to initial values."""
    inputs = inputs or {}
    with closing(
        FmuComponent("plant", open_fmu(path), inputs=list(inputs), outputs=outputs, **options)
    ) as plant:
        u, y = np.array(list(inputs.values()), dtype=float), np.full(len(outputs), np.nan)
        plant.start(u, y)
        yield plant, u, y


def trajectory(path, outputs, step_s, steps, **options):
    """Rows of outputs under constant inputs, from time 0."""
    with running(path, outputs=outputs, **options) as (plant, _, y):
        rows = [y.copy()]
        for index in range(steps):
            plant.step(index * step_s, step_s)
            rows.append(y.copy())
    return np.array(rows)
