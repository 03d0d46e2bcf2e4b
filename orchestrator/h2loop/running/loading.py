"""Reads a scenario from a file, a bundled name or a result, and applies changes to it."""

import copy
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from pydantic import ValidationError

from h2loop import systems
from h2loop.basics.errors import H2LoopError, InputError, suggest
from h2loop.basics.paths import SCENARIOS, cached_copy
from h2loop.basics.text import read_text
from h2loop.results.origin import located_scenario, scenario_folder
from h2loop.results.result import Result, is_result_file
from h2loop.running.store import open_result
from h2loop.scenario.base import FORMAT_VERSION, Scenario
from h2loop.scenario.faults import describe
from h2loop.scenario.keys import set_key
from h2loop.systems.custom import bare

ScenarioSource: TypeAlias = Scenario | Result | Mapping[str, Any] | str | PathLike[str]
MAX_BYTES = 10_000_000


@dataclass
class _Draft:
    tables: dict[str, Any]
    name: str  # for messages
    folder: Path
    text: str = ""


def bundled_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SCENARIOS.glob("*.toml"))}


def find_scenario(source: str | PathLike[str]) -> Path:
    path, bundled = Path(source), bundled_scenarios()
    if path.is_file():
        return path
    if str(source) in bundled:
        return bundled[str(source)]
    nearby = [file.name for file in Path.cwd().glob("*.toml") if file.name != "pyproject.toml"]
    raise InputError(
        f"'{source}' is neither a file nor a bundled scenario. {suggest(str(source), [*bundled, *nearby])}"
    )


def import_system(source: str) -> None:
    """Import now what loading this TOML scenario would. Whatever is wrong with it, loading says."""
    with suppress(H2LoopError, OSError):
        if find_scenario(source).suffix.lower() == ".toml":
            _schema(_read(source, {}).tables, source)


def stored_result(source: ScenarioSource) -> Result | None:
    """The result that `source` is or names, if it is one."""
    if isinstance(source, Result):
        return source
    return (
        open_result(source) if isinstance(source, str | PathLike) and is_result_file(Path(source)) else None
    )


def load_scenario(
    source: ScenarioSource,
    settings: Mapping[str, Any] | None = None,
    *,
    controller: str | None = None,
    profile: str | PathLike[str] | None = None,
    column: str | None = None,
    unit: str | None = None,
) -> Scenario:
    """Read and check a scenario.

    `source` is a TOML, SSP or FMU file, a bundled name, a result, or the tables themselves. `settings`
    maps dotted keys to new values. `profile` replaces the demand, and is run for its whole length.
    """
    settings = dict(settings or {})
    draft = _read(source, settings)
    tables, changes = draft.tables, dict[str, Any]()
    schema = _schema(tables | {key: settings[key] for key in ("system",) if key in settings}, draft.name)
    if profile or column or unit:
        if not (key := schema.profile_key):
            raise InputError(f"{draft.name}: this system has no single profile to replace. Use --set.")
        if profile:
            changes |= {key: {}, f"{key}.file": str(profile), "time.duration_s": None}
        changes |= {f"{key}.{name}": value for name, value in (("column", column), ("unit", unit)) if value}
    if kind := controller or settings.get("controller.kind"):
        chosen = tables.get("controller")
        if isinstance(chosen, dict) and chosen.get("kind", "mpc") != kind:
            chosen.pop("options", None)
        changes["controller.kind"] = kind
    for key, value in [*changes.items(), *settings.items()]:
        set_key(tables, key, copy.deepcopy(str(value) if isinstance(value, PathLike) else value))
    changes |= settings
    values = [each for value in changes.values() for each in (value if isinstance(value, list) else [value])]
    typed = {str(Path(value)) for value in values if isinstance(value, str | PathLike)}
    try:
        return schema.model_validate(tables, context={"folder": draft.folder, "typed": typed})
    except ValidationError as error:
        raise InputError(describe(error, schema, draft.name, draft.text, changes)) from None


def _read(source: ScenarioSource, settings: Mapping[str, Any]) -> _Draft:
    if isinstance(source, Scenario):
        return _Draft(source.to_dict(), source.name, source.folder)
    if isinstance(source, Mapping):
        return _Draft({"name": "scenario"} | copy.deepcopy(dict(source)), "The scenario", Path.cwd())
    if result := stored_result(source):
        return _Draft(
            _restore(result), str(result.path or result.name), scenario_folder(result) or Path.cwd()
        )
    assert not isinstance(source, Result)
    path = find_scenario(source)
    if path.suffix.lower() in bare.SUFFIXES:
        tables = bare.bare_scenario(path, settings.get("time.duration_s"))
        return _Draft(tables, str(source), path.absolute().parent)
    if path.stat().st_size > MAX_BYTES:
        raise InputError(
            f"{path} is over {MAX_BYTES // 10**6} MB, so it is not a scenario. Give a TOML file."
        )
    text = read_text(path)
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. {_toml_remedy(path, str(error), text)}"
        ) from None
    return _Draft({"name": path.stem} | tables, str(source), path.absolute().parent, text)


def _toml_remedy(path: Path, error: str, text: str) -> str:
    if path.suffix.lower() != ".toml":
        return "A scenario is a TOML file: `h2loop new` writes one. Give a profile with --profile."
    if "\\" in text and any(word in error.lower() for word in ("escape", "hex")):
        return "Write a Windows path with forward slashes, or in 'single quotes'."
    return 'Text goes in straight "quotes", and numbers take a decimal point.'


def _schema(tables: Mapping[str, Any], name: str) -> type[Scenario]:
    version = tables.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format_version {version}, and this h2loop reads {FORMAT_VERSION}. Upgrade h2loop."
        )
    system = tables.get("system")
    if not isinstance(system, str) or system not in systems.SYSTEMS:
        fault = "this is required" if system is None else f"there is no {system!r}"
        raise InputError(f"{name}: system: {fault}. {suggest(str(system or ''), systems.SYSTEMS)}")
    schema: type[Scenario] = systems.SYSTEMS[system].schema
    return schema


def _restore(result: Result) -> dict[str, Any]:
    """A result's scenario, reading the copies of its data files that the result holds."""
    tables = located_scenario(result)
    for key, file in result.provenance["files"].items():
        if (data := result.input_file(key)) is not None:
            set_key(tables, key, str(cached_copy(file["path"], data)))
    return tables
