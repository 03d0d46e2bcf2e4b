"""State and time events, when-clauses and assertions in embedded FMUs."""

import math

import fmpy
import pytest
from fmpy.fmi1 import FMICallException
from modelica_fmus import modelica_fmu

BALL = """
model Ball
  output Real h(start=1, fixed=true), v(start=0, fixed=true), landed_at, impact;
  output Integer bounces(start=0, fixed=true);
  Real speed = abs(v);
equation
  der(h) = v;
  der(v) = -10;
  when h < 0 then
    reinit(v, -0.8*pre(v));
    bounces = pre(bounces) + 1;
    landed_at = time;
    impact = pre(speed);
  end when;
end Ball;
"""
CLOCKS = """
model Clocks
  parameter Real period = 0.1;
  output Real late, positive, pulses, dip;
  output Integer ticks(start=0, fixed=true), passes(start=0, fixed=true), whole;
  output Real began, sampled;
equation
  der(late) = if time >= 2.5 then 1 else 0;
  der(positive) = if sin(time) > 0 then 1 else 0;
  der(pulses) = if mod(time, 10) < 1 then 1 else 0;
  der(dip) = if (time - 33)^2 < 1e-4 then 1 else 0;
  whole = integer(time/3);
  when sample(0, period) then
    ticks = pre(ticks) + 1;
  end when;
  when time > 0.3 then
    passes = pre(passes) + 1;
  end when;
  when initial() then
    began = time + 7;
  end when;
algorithm
  when time >= 4 then
    sampled := late;
  end when;
end Clocks;
"""
THERMOSTAT = """
model Thermostat
  parameter Boolean initially_on = true;
  input Boolean run(start=false);
  input Real demand;
  input Integer gear(start=1);
  output Real temperature(start=20, fixed=true), gated, timer(start=0, fixed=true);
  output Boolean heating(start=initially_on, fixed=true);
  output Integer starts(start=0, fixed=true), peaks(start=0, fixed=true), shifts(start=0, fixed=true);
equation
  der(temperature) = if heating then 2 else -1;
  when temperature > 22 then
    heating = false;
  elsewhen temperature < 18 then
    heating = true;
  end when;
  der(timer) = 1;
  when edge(run) then
    starts = pre(starts) + 1;
    reinit(timer, 0);
  end when;
  when demand > 5 then
    peaks = pre(peaks) + 1;
  end when;
  when change(gear) then
    shifts = pre(shifts) + 1;
  end when;
  gated = if demand > 5 then gear*demand else 0;
end Thermostat;
"""
GUARDED = r"""
model Guarded
  function root
    input Real x;
    output Real y;
  algorithm
    assert(x >= 0, "negative");
    y := sqrt(x);
  end root;
  parameter Real mass = 1, first = 1, relay = 0;
  input Real u(start=1);
  input Boolean check(start=false);
  output Real x(start=0, fixed=true), y, s(start=1, fixed=true);
initial equation
  assert(first > 0, "first");
equation
  assert(mass > 0, "no mass");
  der(x) = 1/mass;
  assert(x < 5, "100 %s \"full\" at " + String(x) + " °C");
  assert(x < 2, "filling", AssertionLevel.warning);
  y = if u > -1 then root(u) else 0;
  when check then
    assert(x > 1, "too early");
  end when;
  der(s) = if s > 0 then -relay else relay;
end Guarded;
"""


def landings(count):
    return math.sqrt(0.2) * (1 + 2 * sum(0.8**k for k in range(1, count)))


@pytest.mark.parametrize("steps", [1, 7, 300])
def test_bounces_are_located_whatever_the_step(start, steps):
    fmu = start(BALL)
    for _ in range(steps):
        fmu.step(3 / steps)
    assert landings(6) < 3 < landings(7)
    assert fmu["bounces"] == 6
    assert fmu["landed_at"] == pytest.approx(landings(6), abs=1e-10)
    assert fmu["impact"] == pytest.approx(math.sqrt(20) * 0.8**5, abs=1e-9)


def test_model_exchange_finds_the_same_events():
    result = fmpy.simulate_fmu(
        modelica_fmu(BALL), fmi_type="ModelExchange", stop_time=3, relative_tolerance=1e-9
    )
    assert result["bounces"][-1] == 6
    assert result["landed_at"][-1] == pytest.approx(landings(6), abs=1e-5)


@pytest.mark.parametrize("steps", [1, 13, 900])
def test_time_events_are_found_inside_long_steps(start, steps):
    fmu = start(CLOCKS, {"period": 1000})
    for _ in range(steps):
        fmu.step(900.5 / steps)
    turns, rest = divmod(900.5, 2 * math.pi)
    assert fmu["positive"] == pytest.approx(turns * math.pi + min(rest, math.pi), abs=1e-8)
    assert [fmu[name] for name in ("late", "pulses", "dip", "sampled")] == pytest.approx(
        [898, 90.5, 0.02, 1.5]
    )
    assert fmu["whole"] == 300


def test_samples_fall_on_communication_points(start):
    fmu = start(CLOCKS)
    assert (fmu["ticks"], fmu["began"]) == (1, 7)
    for k in range(50):
        fmu.fmu.doStep(k / 10, 0.1)
        assert fmu["ticks"] == k + 2
    assert fmu["passes"] == 1  # 0.2 + 0.1 lies after 0.3, where the next step begins


def test_a_late_start_skips_earlier_samples(start):
    fmu = start(CLOCKS, start_s=100.05)
    assert (fmu["ticks"], fmu["began"], fmu["whole"]) == (0, 107.05, 33)
    assert fmu.step(0.2)["ticks"] == 2


@pytest.mark.parametrize(("initially_on", "temperature"), [(True, 19.0), (False, 21.0)])
def test_hysteresis_keeps_its_period(start, initially_on, temperature):
    fmu = start(THERMOSTAT, {"initially_on": initially_on}).step(600 + (4 if initially_on else 5))
    assert fmu["temperature"] == pytest.approx(temperature, abs=1e-8)


def test_a_get_shows_an_edge_without_using_it_up_or_firing_it_twice(start):
    fmu = start(THERMOSTAT).step(1)
    fmu.set({"run": True, "demand": 6, "gear": 2})
    assert [fmu[name] for name in ("starts", "peaks", "shifts", "gated", "timer")] == [1, 1, 1, 12, 0]
    fmu.step(1).step(1, run=True)
    assert [fmu[name] for name in ("starts", "peaks", "shifts", "timer")] == [1, 1, 1, 2]
    assert fmu.step(1, run=False).step(1, run=True)["starts"] == 2


def test_an_input_that_is_taken_back_fires_nothing(start):
    fmu = start(THERMOSTAT).step(1)
    fmu.set({"run": True})
    assert fmu["starts"] == 1
    fmu.step(1, run=False)
    assert (fmu["starts"], fmu["timer"]) == (0, 2)


def test_a_condition_true_from_the_start_is_no_edge(start):
    assert start(THERMOSTAT, {"demand": 9}).step(1)["peaks"] == 0


def test_an_assertion_gives_its_time_place_and_message(start):
    fmu = start(GUARDED).step(3).step(1)
    assert fmu.log == ["At 2 s: Guarded.mo:20: filling"]
    with pytest.raises(FMICallException):
        fmu.step(10)
    # A logger takes its message as a format, so the per cent sign is doubled.
    assert fmu.log[1] == 'At 5 s: Guarded.mo:19: assertion failed: 100 %%s "full" at 5 °C'


@pytest.mark.parametrize(("name", "reason"), [("mass", ":17: assertion failed: no mass"), ("first", ":15: ")])
def test_an_assertion_stops_initialization(instantiate, name, reason):
    fmu = instantiate(GUARDED, {name: 0})
    with pytest.raises(FMICallException):
        fmu.start()
    assert reason in fmu.log[0]


@pytest.mark.parametrize(
    ("values", "inputs", "reason"),
    [
        ({}, {"u": -0.5}, "Guarded.mo:7: assertion failed: negative"),
        ({}, {"check": True}, "Guarded.mo:23: assertion failed: too early"),
        ({"relay": 1}, {}, "Guarded.mo:25: the condition "),
    ],
)
def test_failures_in_functions_when_clauses_and_relays(start, values, inputs, reason):
    fmu = start(GUARDED, values)
    with pytest.raises(FMICallException):
        fmu.step(1.5, **inputs)
    assert reason in fmu.log[0]


def test_an_assertion_in_a_branch_not_taken_is_silent(start):
    assert start(GUARDED).step(1, u=-2)["y"] == 0
