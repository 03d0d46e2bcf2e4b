"""Every piece of equipment. A system picks those that its controllers drive, and is given the add-ons."""

from typing import Any, TypeVar

from pydantic import create_model

from h2loop.equipment import (  # noqa: F401 (importing a piece registers it, if it is an add-on)
    electrolyser,
    fuel_cell,
    generator,
    grid,
    renewable,
    stack,
    storage,
    supply,
    tank,
)
from h2loop.equipment.base import ADD_ONS, BusScenario
from h2loop.pages.parts import Section
from h2loop.results.result import Result

Schema = TypeVar("Schema", bound=BusScenario)


def with_add_ons(schema: type[Schema]) -> type[Schema]:
    tables: dict[str, Any] = {key: (piece | None, None) for key, piece in ADD_ONS.items()}
    return create_model(schema.__name__, __base__=schema, __module__=schema.__module__, **tables)


def add_ons_in(result: Result) -> list[str]:
    return [name for name in ADD_ONS if name in result.scenario and result.kind == "run"]


def add_on_sections(result: Result) -> list[Section]:
    return [
        Section(
            name.replace("_", " ").capitalize(),
            ADD_ONS[name].model_validate(result.scenario[name]).panels(name, result),
        )
        for name in add_ons_in(result)
    ]
