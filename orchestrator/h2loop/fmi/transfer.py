"""Moves values between an instance and float arrays, with every argument prepared once."""

import ctypes
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from h2ems.arrays import Floats
from h2loop.fmi.checks import integer_range
from h2loop.fmi.description import Scalar, Variable
from h2loop.fmi.instance import Call, Instance

_C_TYPES: dict[str, Any] = {
    "Real": ctypes.c_double,
    "Float64": ctypes.c_double,
    "Float32": ctypes.c_float,
    "Integer": ctypes.c_int,
    "String": ctypes.c_char_p,
    **{f"Int{bits}": getattr(ctypes, f"c_int{bits}") for bits in (8, 16, 32, 64)},
    **{f"UInt{bits}": getattr(ctypes, f"c_uint{bits}") for bits in (8, 16, 32, 64)},
}


@dataclass(frozen=True)
class Layout:
    """Where variables lie in the buffer of one FMI call. An FMI 3.0 array lies there whole."""

    references: list[int]
    names: list[str]
    """Of all that the buffer holds."""
    slots: list[int]
    """Of the variables that were asked for."""

    @classmethod
    def of(cls, variables: Sequence[Variable]) -> "Layout":
        references: list[int] = []
        slot_of: dict[str, int] = {}
        for variable in variables:
            if variable.name not in slot_of:
                references.append(variable.reference)
                slot_of.update({name: slot for slot, name in enumerate(variable.elements, len(slot_of))})
        return cls(references, list(slot_of), [slot_of[variable.name] for variable in variables])


class _Batch:
    """The variables of one type, which one FMI call moves."""

    def __init__(self, instance: Instance, variables: Sequence[Variable], positions: list[int]) -> None:
        self.instance, self.positions = instance, positions
        self.variables = [variables[position] for position in positions]
        self.layout, self.stored_as = Layout.of(self.variables), self.variables[0].stored_as
        self.pairs = tuple(zip(positions, self.layout.slots, strict=True))
        self.c_type = instance.flag if self.stored_as == "Boolean" else _C_TYPES[self.stored_as]
        self.buffer = (self.c_type * len(self.layout.names))()

    def bind(self, verb: str) -> Call:
        return self.instance.bind_transfer(verb + self.stored_as, self.layout.references, self.buffer)

    def share(self, array: Floats) -> bool:
        """Make `array` itself the buffer, if the variables lie in it as the FMU wants them."""
        first, count = self.positions[0], len(self.buffer)
        if self.c_type is not ctypes.c_double or self.pairs != tuple((first + i, i) for i in range(count)):
            return False
        self.buffer = type(self.buffer).from_buffer(array[first:])
        return True

    def fill(self, values: Mapping[str, Scalar]) -> None:
        """Array elements that `values` lacks keep their start values."""
        for slot, name in enumerate(self.layout.names):
            value = values.get(name, self.instance.fmu.variables[name].start)
            if value is not None:
                self.buffer[slot] = value.encode() if isinstance(value, str) else value


def _batches(instance: Instance, variables: Sequence[Variable]) -> Iterator[_Batch]:
    positions = defaultdict(list)
    for position, variable in enumerate(variables):
        positions[variable.stored_as].append(position)
    return (_Batch(instance, variables, group) for group in positions.values())


def set_values(instance: Instance, values: Mapping[str, Scalar]) -> None:
    for batch in _batches(instance, [instance.fmu.variables[name] for name in values]):
        batch.fill(values)
        instance.run(batch.bind("Set"))


def readers(instance: Instance, variables: Sequence[Variable], array: Floats) -> list[Call]:
    """Calls that read `variables` into `array`."""
    batches = _batches(instance, variables)
    return [batch.bind("Get") if batch.share(array) else _reader(batch, array) for batch in batches]


def writers(
    instance: Instance, variables: Sequence[Variable], array: Floats, constants: Mapping[str, Scalar]
) -> tuple[list[Call], list[Call]]:
    """Calls that set `variables` from `array`: those for reals, and those for the other types."""
    reals: list[Call] = []
    others: list[Call] = []
    for batch in _batches(instance, variables):
        call = batch.bind("Set") if batch.share(array) else _writer(batch, array, constants)
        (reals if batch.variables[0].type == "Real" else others).append(call)
    return reals, others


def _reader(batch: _Batch, array: Floats) -> Call:
    get, buffer, pairs, check = batch.bind("Get"), batch.buffer, batch.pairs, batch.instance.check
    view: Any = array.data  # several times quicker than NumPy for single items
    is_boolean = batch.stored_as == "Boolean"

    def read() -> None:
        if status := get():
            check(status, get)
        for position, slot in pairs:
            view[position] = (1.0 if buffer[slot] else 0.0) if is_boolean else buffer[slot]

    return read


def _writer(batch: _Batch, array: Floats, constants: Mapping[str, Scalar]) -> Call:
    batch.fill(constants)
    send, buffer, positions = batch.bind("Set"), batch.buffer, batch.positions
    view: Any = array.data
    converters = [_converter(batch.instance, variable) for variable in batch.variables]
    sent = [math.nan] * len(array)

    def write_changed() -> None:
        for position in positions:
            if view[position] != sent[position]:
                break
        else:
            return
        for (position, slot), convert in zip(batch.pairs, converters, strict=True):
            buffer[slot] = convert(view[position])
            sent[position] = view[position]
        batch.instance.run(send)

    return write_changed


def _converter(instance: Instance, variable: Variable) -> Callable[[float], float]:
    if variable.type == "Real":
        return float
    is_boolean = variable.type == "Boolean"
    low, high = (-math.inf, math.inf) if is_boolean else integer_range(variable.stored_as)

    def convert(value: float) -> int:
        if not low <= value <= high:
            instance.fail(f"its {variable.type} input '{variable.name}' cannot take the value {value:g}")
        return value != 0 if is_boolean else round(value)

    return convert
