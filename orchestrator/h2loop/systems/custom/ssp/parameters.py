"""Parameter bindings: the value that each variable and each connector of a system is given."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import Element

from h2loop.basics.units import BaseUnit, Unit
from h2loop.systems.custom.ssp.files import Files, attribute, definitions, is_true, numbers, parse, tag
from h2loop.systems.custom.ssp.structure import End, Place, Structure, dotted, unsupported
from h2loop.systems.custom.ssp.transformations import passage

_TYPES = {
    "ParameterSet": "application/x-ssp-parameter-set",
    "ParameterMapping": "application/x-ssp-parameter-mapping",
}


@dataclass
class Bound:
    values: dict[End, tuple[Any, Unit | None]] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)  # names of nothing that can be set, as SSP allows


def read_bindings(files: Files, structure: Structure) -> Bound:
    """A later binding overrides an earlier one, and a system's overrides those of its elements."""
    bound = Bound()
    for place, element in structure.elements.items():
        for binding in element.iterfind("{*}ParameterBindings/{*}ParameterBinding"):
            values = _content(files, structure, place, binding, "ParameterSet")
            units = structure.units | definitions(values)
            for name, value, entry in _mapped(files, structure, place, binding, values):
                if not (end := _resolve(structure, place, name)):
                    bound.ignored.append(dotted((place, name)))
                    continue
                variable = structure.variable(end)
                wanted = (variable and structure.fmus[end[0]].unit(variable)) or structure.unit(end)
                way = passage(entry, _unit(value, units), wanted, dotted(end))
                bound.values.pop(end, None)  # the order tells whether an array or its element came last
                bound.values[end] = way.apply(_value(value, name)), way.unit
    return bound


def _content(files: Files, structure: Structure, place: Place, holder: Element, kind: str) -> Element:
    """The parameter set or the mapping that `holder` refers to, or holds."""
    if holder.get("type", _TYPES[kind]) != _TYPES[kind]:
        raise unsupported(f"parameters of type {holder.get('type')}", "Export them as .ssv and .ssm files")
    if not (source := holder.get("source")):
        inline = holder.find(f".//{{*}}{kind}")
        return holder if inline is None else inline
    fmu = structure.fmus.get(place) if holder.get("sourceBase") == "component" else None
    root = parse(files.find(source, fmu.path if fmu else None))
    if tag(root) != kind:
        raise ValueError(f"'{source}' holds a {tag(root)}, not a {kind}. Name the right file")
    return root


def _mapped(
    files: Files, structure: Structure, place: Place, binding: Element, values: Element
) -> Iterator[tuple[str, Element, Element | None]]:
    """Each value with its name and its mapping entry. A mapping passes on only what it names."""
    given = {}
    for parameter in values.iterfind(".//{*}Parameter"):
        name = binding.get("prefix", "") + attribute(parameter, "name")
        typed = [child for child in parameter if tag(child) not in ("Annotations", "Dimension")]
        if not typed:
            raise ValueError(f"the parameter '{name}' has no value. Give it one")
        given[name] = typed[0]
    if (holder := binding.find("{*}ParameterMapping")) is None:
        yield from ((name, value, None) for name, value in given.items())
        return
    for entry in _content(files, structure, place, holder, "ParameterMapping").iterfind("{*}MappingEntry"):
        if (source := attribute(entry, "source")) in given:
            yield attribute(entry, "target"), given[source], entry


def _resolve(structure: Structure, place: Place, name: str) -> End | None:
    """What a hierarchical name means, seen from `place`. Names of elements may have dots of their own."""
    if place in structure.fmus:
        variable = structure.variable((place, name))
        return (place, name) if variable and variable.settable else None
    if (place, name) in structure.connectors:
        return place, name
    parts = name.split(".")
    for cut in range(1, len(parts)):
        inner = (*place, ".".join(parts[:cut]))
        if inner in structure.elements and (end := _resolve(structure, inner, ".".join(parts[cut:]))):
            return end
    return None


def _unit(value: Element, units: Mapping[str, BaseUnit]) -> Unit | None:
    name = value.get("unit", "")
    name = name if name in units else name.strip("[] ")  # CAD exports write [m]
    return Unit(name, units.get(name)) if name else None


def _value(element: Element, name: str) -> Any:
    kind = tag(element)
    items: list[Any]
    try:
        if kind in ("String", "Enumeration"):
            items = [attribute(item, "value") for item in element.findall("{*}Value") or [element]]
        elif kind == "Boolean":
            items = [is_true(word) for word in attribute(element, "value").split() or ["?"]]
        elif "Int" in kind and attribute(element, "value").strip().isdecimal():
            items = [int(attribute(element, "value"))]  # whole, beyond what a float can hold
        else:
            items = numbers(element, "value")
    except ValueError as error:
        raise ValueError(f"the parameter '{name}': {error}") from None
    return items if len(items) > 1 else items[0]
