"""A scenario's timed events, by the number of the first step that they affect."""

import math

from h2loop.systems.hybrid.schema import Event, HybridScenario


def _in_order(scenario: HybridScenario) -> list[tuple[int, Event]]:
    events = sorted(scenario.events, key=lambda event: event.time_s)
    return [(math.ceil(event.time_s / scenario.time.step_s - 1e-9), event) for event in events]


def availability_changes(scenario: HybridScenario) -> dict[int, dict[str, float]]:
    changes: dict[int, dict[str, float]] = {}
    for step, event in _in_order(scenario):
        if event.stack:
            share = 1.0 if event.kind == "return" else event.availability or 0.0
            changes.setdefault(step, {})[f"stack{event.stack}"] = share
    return changes


def noise_changes(scenario: HybridScenario) -> list[tuple[int, Event]]:
    return [(step, event) for step, event in _in_order(scenario) if event.kind == "noise"]
