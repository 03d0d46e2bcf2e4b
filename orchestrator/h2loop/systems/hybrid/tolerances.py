"""The `[validation]` table of a `hybrid` scenario. docs/validation.md gives the reason for each default."""

from typing import Annotated

from pydantic import Field

from h2loop.scenario.base import Positive, Section


class Tolerances(Section):
    """The worst error that each check of `h2loop validate` allows, as a fraction."""

    hydrogen_vs_power: Positive = 0.05
    """Hydrogen flow of a warm stack, as a share of the flow."""
    hydrogen_vs_temperature: Positive = 0.05
    """What the run's temperatures change in hydrogen flow, as a share of the flow."""
    power_limit: Positive = 0.05
    """A stack's power limit against temperature, as a share of rated power."""
    warm_up: Positive = 0.1
    """The power limit while a stack warms from the run's coldest, as a share of rated power."""
    current_vs_power: Positive = 0.15
    """Battery current without a SOC term, as a share of the largest."""
    current_with_soc: Positive = 0.03
    """Battery current from the map of power and SOC, as a share of the largest."""
    loss_vs_power: Positive = 0.05
    """For a storage with a loss table: its loss, as a share of the largest power."""
    loss_with_soc: Positive = 0.03
    """The same, from the map of power and SOC."""
    battery_wear_vs_c_rate: Positive = 0.15
    """The storage's rate of wear, as a share of the largest."""
    run_current: Positive = 0.15
    """The storage's current along the run, as a share of the largest."""
    run_soc: Positive = 0.01
    """SOC at the end of each hold, as a share of a full charge."""
    run_soc_drift: Positive = 0.1
    """SOC over a horizon, as a share of the SOC range or of the charge moved, whichever is more."""
    run_hydrogen: Positive = 0.05
    """Hydrogen used, as a share of the total."""
    run_battery_wear: Positive = 0.15
    """The storage's wear, as a share of the total."""
    run_stack_wear: Positive = 0.02
    """The stacks' wear, as a share of the bill."""
    run_stack_energy: Positive = 0.02
    """Energy from the stacks, with the model's lag and start delay, as a share of the total."""
    run_fitted_range: Positive = 0.05
    """What the model gets wrong while the run is outside the fitted ranges, as a share of the bill."""
    cost: Positive = 0.1
    """Each cost term and their sum, as a share of the bill."""
    coupling_soc: Positive = 0.01
    """SOC at a finer step, as a share of the SOC range or of the charge moved, whichever is more."""
    coupling_cost: Positive = 0.01
    """Cost at a finer step, as a share of the total."""


class ValidationSettings(Section):
    refinement: Annotated[int, Field(ge=2, le=100)] = 4
    """The coupling checks replay the run with this many plant steps to each of its own."""
    tolerances: Tolerances = Field(default_factory=Tolerances)
