"""A co-simulation FMU with y = u that misbehaves on request.

    FmuComponent("plant", open_fmu(faulty_fmu()), values={"fault": Fault.CRASH, "fault_time": 5}, ...)

The fault strikes in the first step that starts at or after `fault_time`. In TOML, write `int(Fault.CRASH)`.
"""

from enum import IntEnum

from c_fmu import Model, Var, build

LOGGED_REASON = "The membrane is 100% dry"
PRINTED_REASON = "assert | error | The mass must be positive"


class Fault(IntEnum):
    NONE = 0
    CRASH = 1  # a segmentation fault
    HANG = 2  # never returns, in silence
    FLOOD = 3  # never returns, and prints to C's standard output all the while
    NAN = 4  # y is NaN from then on, with status OK
    LOGGED_ERROR = 5  # status Error, with LOGGED_REASON on the logger
    PRINTED_ERROR = 6  # status Error, with PRINTED_REASON on C's standard output only, not flushed
    DISCARD = 7
    TERMINATE = 8  # asks to end the simulation
    FATAL = 9
    WARNING = 10  # status Warning and a logged message in each step, and right results
    CHATTER = 11  # prints 100 kB in each step, and gives right results
    EXIT = 12  # calls exit(0)


_FAULTY = Model(
    "Faulty",
    (
        Var("u", "input", 0.0),
        Var("y", "output", depends_on=("u",)),
        Var("fault", "parameter", 0, "Int32"),
        Var("fault_time", "parameter", 0.0, attributes={"unit": "s"}),
        Var("spoilt"),
    ),
    "y = spoilt ? NAN : u;",
    before_step=f"""
    if (t >= fault_time - 1e-9) switch ((int)fault) {{
        case {Fault.CRASH}: *(volatile int *)0 = 1;
        case {Fault.HANG}: for (;;) sleep(1);
        case {Fault.FLOOD}: for (;;) puts("The nonlinear solver is trying again");
        case {Fault.NAN}: spoilt = 1; break;
        case {Fault.LOGGED_ERROR}: return say(m, ERROR, "{LOGGED_REASON}");
        case {Fault.PRINTED_ERROR}: puts("{PRINTED_REASON}"); return ERROR;
        case {Fault.DISCARD}: return say(m, DISCARD, "The step is too long");
        case {Fault.TERMINATE}: m->terminate = 1; return say(m, OK, "The tank is empty");
        case {Fault.FATAL}: return say(m, FATAL, "Out of memory");
        case {Fault.WARNING}: return say(m, WARNING, "Running hot");
        case {Fault.CHATTER}: for (int i = 0; i < 1000; i++) printf("%99d\\n", i); break;
        case {Fault.EXIT}: exit(0);
    }}""",
)


def faulty_fmu(version=2):
    return build(_FAULTY, version, ("cs",))
