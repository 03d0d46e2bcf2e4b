"""Measures a mounted FMU through its ports, as one would on a test bench."""

import hashlib
import inspect
import json
import math
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError

from h2ems import fitting
from h2ems.arrays import Floats
from h2loop.basics.errors import RunError
from h2loop.basics.paths import cache_folder, file_sha256, replacing
from h2loop.equipment.mounting import Mount
from h2loop.supervisor import watching

Fitted = TypeVar("Fitted")


class Bench:
    """One instance of a mounted FMU on its own, driven and read in the role's names and units."""

    def __init__(self, mount: Mount, inputs: Mapping[str, float], **parameters: float) -> None:
        self._mount, self.has, self.inputs, self.time_s = mount, mount.has, dict(inputs), 0.0
        self._component = mount.component(f"{mount.key} (on the bench)", list(inputs), **parameters)
        self._inputs, self._outputs = (
            np.zeros(len(self._component.inputs)),
            np.zeros(len(self._component.outputs)),
        )
        self._past: list[tuple[Floats, float]] = []  # the inputs and the length of each step
        self._title = f"The FMU of {mount.key}, while it was probed,"

    def __enter__(self) -> "Bench":
        self.set(**self.inputs)
        self._first_inputs = self._inputs.copy()
        with watching(self._title, 0.0):
            self._component.start(self._inputs, self._outputs)
        return self

    def __exit__(self, *_: object) -> None:
        with watching(self._title):
            self._component.close()

    def set(self, **inputs: float) -> None:
        self.inputs |= inputs
        for port, value in inputs.items():
            if self._mount.has(port):
                (_, variable), inward = self._mount.input("", port)
                self._inputs[self._component.inputs.index(variable)] = value * inward.gain + inward.offset

    def step(self, step_s: float) -> None:
        self._past.append((self._inputs.copy(), step_s))
        try:
            self._advance(step_s)
        except RunError as error:
            if step_s <= 1:
                raise
            span = f"between {self.time_s:g} and {self.time_s + step_s:g} s"
            self._fail_again_in_seconds()
            raise RunError(f"{error} The fault arose {span} on the bench.") from None

    def _advance(self, step_s: float) -> None:
        with watching(self._title, self.time_s):
            self._component.step(self.time_s, step_s)
        self.time_s += step_s

    def _fail_again_in_seconds(self) -> None:
        """A failure is dated only to a step of the FMU or its solver, which on a bench may last hours."""
        self._inputs[:], self.time_s = self._first_inputs, 0.0
        with watching(self._title, 0.0):
            self._component.start(self._inputs, self._outputs)
        for number, (inputs, step_s) in enumerate(self._past, 1):
            self._inputs[:] = inputs
            pieces = math.ceil(step_s) if number == len(self._past) else 1
            for _ in range(pieces):
                self._advance(step_s / pieces)

    def get(self, port: str) -> float:
        """An output, or NaN if the FMU has no such port."""
        return self[port] if self.has(port) else np.nan

    def __getitem__(self, port: str) -> float:
        (_, variable), outward = self._mount.output("", port)
        value = float(self._outputs[self._component.outputs.index(variable)])
        if not np.isfinite(value):
            raise RunError(
                f"{self._title} gave {value} for '{variable}' at {self.time_s:g} s. Check its values."
            )
        return value * outward.gain + outward.offset


# Making one takes longer than reading a fit.
_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


def cached_fit(fit: Callable[..., Fitted], mount: Mount, sizes: Fitted, *arguments: Any) -> Fitted:
    """Keyed by everything that the fit depends on, its code included."""
    code = [file_sha256(Path(file)) for file in (__file__, inspect.getfile(fit), fitting.__file__)]
    key = json.dumps([code, mount.identity, mount.parameters, repr(sizes), arguments], sort_keys=True)
    path = cache_folder("reduced") / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"
    adapter: TypeAdapter[Fitted] = _adapter(type(sizes))
    try:
        return adapter.validate_json(path.read_bytes())
    except (OSError, ValidationError):
        fitted = fit(mount, sizes, *arguments)
    with replacing(path) as scratch:
        scratch.write_bytes(adapter.dump_json(fitted))
    return fitted
