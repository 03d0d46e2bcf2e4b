"""The integrator and the nonlinear solver of embedded FMUs, against exact solutions."""

import math

import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from scipy.integrate import solve_ivp

SMOOTH = """
model Smooth
  parameter Real lag = 1;
  input Real u(start=1);
  output Real x(start=0, fixed=true), energy(start=0, fixed=true), tracked(start=1, fixed=true);
  output Real logistic(start=0.1, fixed=true), trace(start=1e-9, fixed=true, nominal=1e-9);
equation
  lag*der(x) = u - x;
  der(energy) = u;
  der(tracked) = -(tracked - cos(time))/lag - sin(time);
  der(logistic) = logistic*(1 - logistic);
  der(trace) = -3*trace;
end Smooth;
"""
ROBERTSON = """
model Robertson
  output Real a(start=1, fixed=true), b(start=0, fixed=true, nominal=1e-5), c(start=0, fixed=true);
equation
  der(a) = -0.04*a + 1e4*b*c;
  der(b) = 0.04*a - 1e4*b*c - 3e7*b^2;
  der(c) = 3e7*b^2;
end Robertson;
"""
IMPLICIT = """
model Implicit
  input Real power(start=0), level(start=0);
  output Real current, voltage, charge(start=0, fixed=true);
  output Real flat(start=10), cubed, negative(start=-1), p(start=1), q(start=1), stepped;
equation
  voltage = 100 - 0.5*current;
  power = voltage*current;
  der(charge) = current;
  atan(flat - level) = 0 "undamped Newton diverges";
  cubed^3 = 8 + level "singular at its guess";
  negative^2 = 4;
  p^2 + q^2 = 25 + level;
  p*q^3 = 192;
  stepped + noEvent(if stepped > 0 then 1 else 0) = 3 "its derivative hides the step";
end Implicit;
"""
AWKWARD = """
model Awkward
  parameter Real growth = 0, sliding = 0, pole = 1;
  output Real level(start=1, fixed=true), filling(start=0, fixed=true), falling(start=1, fixed=true), area;
  Real x(start=1, fixed=true), s(start=1, fixed=true), w(start=0, fixed=true);
equation
  der(level) = -sqrt(max(level, 0));
  der(filling) = 1 - sqrt(filling);
  der(falling) = -1;
  der(area) = if falling > 0 then sqrt(falling) else 0;
  der(x) = growth*x^2;
  der(s) = sliding*noEvent(if s > 0 then -1 else 1);
  der(w) = 1/pole;
end Awkward;
"""


@pytest.mark.parametrize("lag", [1e-9, 1e-3, 1, 100])
@pytest.mark.parametrize("step_s", [0.1, 5])
def test_exact_solutions_whatever_the_stiffness_and_the_step(start, lag, step_s):
    fmu = start(SMOOTH, {"lag": lag})
    while fmu.time < 10:
        t = fmu.step(step_s).time
        assert fmu["x"] == pytest.approx(-math.expm1(-t / lag), abs=3e-6)
        assert fmu["tracked"] == pytest.approx(math.cos(t), abs=1e-5)
        assert fmu["logistic"] == pytest.approx(1 / (1 + 9 * math.exp(-t)), abs=1e-5)
        assert fmu["trace"] == pytest.approx(1e-9 * math.exp(-3 * t), abs=3e-15)


def test_the_method_has_order_four(start):
    def error(steps):
        fmu = start(SMOOTH, tolerance=1e3)  # so loose that each communication step is one step
        for _ in range(steps):
            fmu.step(2 / steps)
        return abs(fmu["tracked"] - math.cos(2)) + abs(fmu["logistic"] - 1 / (1 + 9 * math.exp(-2)))

    assert math.log2(error(20) / error(40)) == pytest.approx(4, abs=0.2)


def test_a_tighter_tolerance_is_honoured(start):
    assert start(SMOOTH, tolerance=1e-11).step(3)["x"] == pytest.approx(-math.expm1(-3), abs=1e-10)


def test_a_held_input_is_integrated_to_rounding(start):
    fmu, powers = start(SMOOTH, {"lag": 30}), np.random.default_rng(1).uniform(0, 1e5, 200)
    for power in powers:
        fmu.step(7.0, u=power)
    assert fmu["energy"] == pytest.approx(7 * math.fsum(powers), rel=2e-14)


def test_a_fast_transient_late_in_a_year(start):
    assert start(SMOOTH, {"lag": 1e-9}, start_s=3e7).step(1, u=5)["x"] == pytest.approx(5, abs=1e-6)


def test_stiff_kinetics_agree_with_scipy_and_conserve_mass(start):
    def rates(_, y):
        slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [-slow, slow - fast, fast]

    expected = solve_ivp(rates, (0, 1e4), [1, 0, 0], "LSODA", rtol=1e-10, atol=1e-14).y[:, -1]
    fmu = start(ROBERTSON).step(1e4)
    assert [fmu[name] for name in "abc"] == pytest.approx(expected, rel=1e-4)
    assert sum(fmu[name] for name in "abc") == pytest.approx(1, abs=1e-12)


def test_implicit_equations_follow_jumps_of_their_inputs(start):
    fmu, charge = start(IMPLICIT), 0
    for power, level in np.random.default_rng(2).uniform((-2e4, 0), (4990, 50), (50, 2)):
        fmu.step(2, power=power, level=level)
        current = 100 - math.sqrt(1e4 - 2 * power)
        charge += 2 * current
        assert (fmu["current"], fmu["charge"]) == pytest.approx((current, charge), rel=1e-10)
        assert (fmu["flat"], fmu["cubed"] ** 3) == pytest.approx((level, 8 + level), rel=1e-10)
        assert (fmu["p"] ** 2 + fmu["q"] ** 2, fmu["p"] * fmu["q"] ** 3) == pytest.approx((25 + level, 192))
    assert (fmu["negative"], fmu["stepped"]) == pytest.approx((-2, 2))


def test_an_equation_without_a_solution_is_named(start):
    fmu = start(IMPLICIT)
    with pytest.raises(FMICallException):
        fmu.step(1, power=5001)
    assert "Implicit.mo:8: no solution was found for" in fmu.log[0]


def test_roots_at_the_edge_of_their_domain(start):
    fmu = start(AWKWARD).step(1)
    assert fmu["level"] == pytest.approx(0.25, abs=1e-5)
    root = math.sqrt(fmu["filling"])
    assert -2 * root - 2 * math.log1p(-root) == pytest.approx(1, abs=1e-4)
    fmu.step(3)
    assert (fmu["level"], fmu["area"]) == pytest.approx((0, 2 / 3), abs=1e-5)


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"growth": 1}, "grows without bound"),
        ({"sliding": 1}, "switches back and forth"),
        ({"pole": 0}, "The derivative of w (Awkward.mo:5) is not finite"),
    ],
)
def test_a_hopeless_step_ends_with_a_reason_and_prints_nothing(start, capfd, values, reason):
    fmu = start(AWKWARD, values)
    with pytest.raises(FMICallException):
        fmu.step(100)
    assert reason in fmu.log[0]
    with pytest.raises(FMICallException):
        fmu.step(1)
    assert capfd.readouterr().out == ""
