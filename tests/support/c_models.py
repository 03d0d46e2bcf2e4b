"""Models with exact solutions, for `c_fmu.build`."""

from c_fmu import Model, Var

# y = gain·u·(1 − exp(−t/tau)) from rest. `direct` depends on the input without delay, and `y` does not.
LAG = Model(
    "Lag",
    (
        Var("u", "input", 0.0, attributes={"declaredType": "Power"}),
        Var("gain", "parameter", 1.0),
        Var("tau", "parameter", 1.0, attributes={"unit": "s", "min": "1e-9", "max": "1000"}),
        Var("rate", "calculatedParameter"),
        Var("y", "output", 0.0, state=True, depends_on=("y",), attributes={"unit": "kW"}),
        Var("direct", "output", depends_on=("u",), attributes={"unit": "kW"}),
    ),
    "rate = 1 / tau; der_y = rate * (gain * u - y); direct = gain * u;",
)

# Every type of variable, and no state. `edges` counts how often `on` has risen.
TYPES = Model(
    "Types",
    (
        Var("u", "input", [1.0, 2.0, 3.0]),
        Var("single", "input", 0.0, "Float32"),
        Var("count", "input", 0, "Int32"),
        Var("small", "input", 0, "UInt8", attributes={"max": "200"}),
        Var("on", "input", False, "Boolean"),
        Var("gear", "input", 1, "Enumeration", attributes={"declaredType": "Gear"}),
        Var("weights", "parameter", [1.0, 1.0, 1.0]),
        Var("invert", "parameter", False, "Boolean"),
        Var("label", "parameter", "", "String"),
        Var("y", "output", size=3),
        Var("half", "output", type="Float32"),
        Var("total", "output", type="Int32"),
        Var("lamp", "output", type="Boolean"),
        Var("edges", "output", type="Int32"),
        Var("letters", "output", type="Int32"),
        Var("was_on", type="Boolean"),
    ),
    """for (int i = 0; i < 3; i++) y[i] = weights[i] * u[i];
    half = single / 2; total = gear * count + small; lamp = on != invert; letters = strlen(m->text);""",
    events="edges += on && !was_on; was_on = on;",
)

# A ball that bounces: state events that also reset a state.
BALL = Model(
    "Ball",
    (
        Var("restitution", "parameter", 0.8),
        Var("height", "output", 1.0, state=True),
        Var("speed", "output", 0.0, state=True),
        Var("bounces", "output", type="Int32"),
    ),
    "der_height = speed; der_speed = -9.81;",
    indicators=("height",),
    events="if (height <= 0 && speed < 0) { speed *= -restitution; bounces++; m->again = 1; }",
)

# The integral of a staircase that rises by one at each multiple of `period`: time events.
STAIRS = Model(
    "Stairs",
    (
        Var("period", "parameter", 0.3),
        Var("level", "output", type="Int32"),
        Var("area", "output", 0.0, state=True),
    ),
    "der_area = level;",
    events="if (m->time >= (level + 1) * period) level++; m->next_event = (level + 1) * period;",
)

# A relay on `level`, which moves at `rate_below` up to zero and at `rate_above` beyond.
RELAY = Model(
    "Relay",
    (
        Var("rate_below", "parameter", 1.0),
        Var("rate_above", "parameter", 2.0),
        Var("level", "output", 0.0, state=True),
        Var("above", "output", type="Boolean"),
    ),
    "der_level = above ? rate_above : rate_below;",
    indicators=("level",),
    events="above = level > 0;",
)

# A damped pendulum with x = (angle, speed), driven by a torque u[1] and a sideways force u[2].
PENDULUM = Model(
    "Pendulum",
    (
        Var("u", "input", [0.0, 0.0]),
        Var("damping", "parameter", 0.8),
        Var("x", start=[0.0, 0.0], state=True),
        Var("side", "output", attributes={"unit": "m"}),
        Var("power", "output", attributes={"unit": "W"}),
    ),
    """der_x[0] = x[1];
    der_x[1] = -4 * sin(x[0]) - damping * x[1] + u[0] + u[1] * cos(x[0]);
    side = sin(x[0]); power = u[0] * x[1] + u[1] * u[1];""",
    tangent="""D(der_x[0]) = D(x[1]);
    D(der_x[1]) = -(4 * cos(x[0]) + u[1] * sin(x[0])) * D(x[0]) - damping * D(x[1])
        + D(u[0]) + cos(x[0]) * D(u[1]);
    D(side) = cos(x[0]) * D(x[0]);
    D(power) = x[1] * D(u[0]) + u[0] * D(x[1]) + 2 * u[1] * D(u[1]);""",
)
