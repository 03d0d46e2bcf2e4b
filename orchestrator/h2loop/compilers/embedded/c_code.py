"""The generated part of an FMU's source: `model.h` and `model.c`, which `shell/shell.h` describes."""

import math
from collections.abc import Iterable, Iterator
from itertools import accumulate, chain

import casadi as ca
import numpy as np

from h2loop.compilers.embedded import values as v
from h2loop.compilers.embedded.causality import Causal
from h2loop.compilers.embedded.elimination import Elimination, plan_elimination
from h2loop.compilers.embedded.layout import Layout
from h2loop.compilers.embedded.model import Assertion
from h2loop.compilers.embedded.sorting import Block, is_linear
from h2loop.compilers.embedded.values import Scalar

MESSAGE_VALUES = 8  # as in shell.h

# Reverse mode multiplies by the derivative of a branch not taken, which may be NaN.
_FORWARD = {"allow_reverse": False}
_PREAMBLE = """#include <math.h>
#include <string.h>
#include "shell.h"
#define CASADI_SYMBOL_EXPORT static inline
/* One instruction each, where the library's are calls. */
#define fmin(a, b) ((a) < (b) ? (a) : (b))
#define fmax(a, b) ((a) > (b) ? (a) : (b))"""


def model_code(causal: Causal, layout: Layout, guid: str) -> dict[str, str]:
    kernels = _initial_kernels(causal, layout) | _running_kernels(causal, layout)
    pattern = np.zeros(kernels["jacobian"].shape, bool)
    pattern[kernels["jacobian"].sparsity().get_triplet()] = True
    plan = plan_elimination(pattern[: len(causal.states), : causal.coupled])
    return {"model.h": _header(causal, layout, plan, guid), "model.c": _source(causal, layout, plan, kernels)}


def _header(causal: Causal, layout: Layout, plan: Elimination, guid: str) -> str:
    model = causal.model
    moving = {"time", *(state.name for state in causal.states), *(z.name for z in causal.running.iterated)}
    sizes = {
        **{f"AT_{area}": layout.start_of(area) for area in layout.areas},
        **{f"N_{area}": len(symbols) for area, symbols in layout.areas.items()},
        "N_VALUES": len(layout.symbols),
        "N_COUPLED": causal.coupled,
        "N_LOWER": sum(map(len, plan.lower)),
        "N_UPPER": sum(map(len, plan.upper)),
        "N_SUMMING": len(plan.summing),
        "N_ASSERTIONS": len(model.assertions),
        "N_MESSAGE_VALUES": sum(len(_message_values(assertion)) for assertion in model.assertions),
        "N_DIFFERENTIABLE": len(layout.differentiable),
        "LARGEST_BLOCK": max(
            (len(b.unknowns) for b in causal.initial.blocks + causal.running.blocks), default=0
        ),
        "MARGINS_MOVE": int(
            bool(moving & set(v.names_in(causal.when_running([h.margin for h in model.held]))))
        ),
    }
    lines = [
        f"#define MODEL_GUID {_string(guid)}",
        *(f"#define {name} {size}" for name, size in sizes.items()),
    ]
    return "\n".join(lines) + "\n"


def _source(causal: Causal, layout: Layout, plan: Elimination, kernels: dict[str, Scalar]) -> str:
    generator = ca.CodeGenerator("model", {"casadi_int": "int"})
    array = v.column(layout.symbols)
    wrappers = []
    for name, outputs in kernels.items():
        entries = ca.vec(outputs)
        if entries.nnz():
            generator.add(ca.Function(f"casadi_{name}", [array], [ca.cse(v.column(entries.nonzeros()))]))
        wrappers.append(_wrapper(name, entries))
    parts = [_PREAMBLE, generator.dump(), *wrappers, *_tables(causal, layout), *_elimination(plan)]
    return "\n".join(parts) + "\n"


def _wrapper(name: str, entries: Scalar) -> str:
    """A Jacobian's zeros are filled in by a loop: written out, they would take minutes to compile."""
    body = [] if entries.is_dense() else [f"memset(out, 0, {entries.numel()} * sizeof *out);"]
    if entries.nnz() and entries.is_dense():
        body += [f"casadi_{name}(&v, &out, 0, 0, 0);"]
    elif entries.nnz():
        body += [
            f"static const int places[] = {{{', '.join(map(str, entries.sparsity().row()))}}};",
            f"double values[{entries.nnz()}], *result = values;",
            f"casadi_{name}(&v, &result, 0, 0, 0);",
            f"for (int i = 0; i < {entries.nnz()}; i++) out[places[i]] = values[i];",
        ]
    return "\n    ".join([f"void model_{name}(const double *v, double *out) {{", *body]) + "\n}"


def _linearized(block: Block) -> Scalar:
    residuals = v.column(block.residuals)
    jacobian = ca.jacobian(residuals, v.column(unknown.symbol for unknown in block.unknowns), _FORWARD)
    return ca.vertcat(residuals, ca.vec(jacobian))


def _initial_kernels(causal: Causal, layout: Layout) -> dict[str, Scalar]:
    model, iterated = causal.model, causal.initial.iterated
    kernels = {
        "guesses": causal.at_start([z.guess for z in iterated] + [z.nominal for z in iterated]),
        "initial_held": causal.at_start([held.fresh for held in model.held]),
        "initial_values": causal.at_start(
            [symbol for area in ("CALCULATED", "STATES", "UNKNOWNS") for symbol in layout.areas[area]]
            + [state.nominal for state in causal.states]
            + [z.nominal for z in causal.running.iterated]
            + [x.symbol for x in layout.left_limits + layout.discrete]
            + [assertion.violated for assertion in model.assertions]
        ),
        **{f"initial_block{i}": _linearized(block) for i, block in enumerate(causal.initial.blocks)},
    }
    slots = {z.name: slot for z, slot in zip(iterated, layout.areas["INITIAL_UNKNOWNS"], strict=True)}
    return {name: v.substituted(outputs, slots) for name, outputs in kernels.items()}


def _running_kernels(causal: Causal, layout: Layout) -> dict[str, Scalar]:
    model, now, states = causal.model, causal.when_running, layout.areas["STATES"]
    rates = now([state.derivative for state in causal.states])
    # An assertion of the initial section keeps the verdict that it had then.
    verdicts = layout.areas["PRE"][len(layout.discrete) :]
    violated = [
        verdict if now([assertion.violated]).is_zero() else assertion.violated
        for assertion, verdict in zip(model.assertions, verdicts, strict=True)
    ]
    knowns, seeds = layout.areas["INPUTS"] + states, v.column(layout.areas["SEEDS"])
    slopes = _total_jacobian(causal, now(layout.differentiable), knowns)
    return {
        "derivatives": rates,
        "jacobian": _total_jacobian(
            causal, ca.vertcat(rates, *layout.areas["UNKNOWNS"]), [*states[: causal.coupled], model.time]
        ),
        "watch": now(
            [x.symbol for x in layout.discrete]
            + violated
            + [held.fresh for held in model.held]
            + [held.margin for held in model.held]
        ),
        "left_limits": now([x.symbol for x in layout.left_limits]),
        "reinit": now([model.reinits.get(state.name, state.symbol) for state in causal.states]),
        "observe": now(layout.observed),
        "message_values": now([x for assertion in model.assertions for x in _message_values(assertion)]),
        "sensitivities": _along(slopes, seeds),
        **{f"running_block{i}": _linearized(block) for i, block in enumerate(causal.running.blocks)},
    }


def _along(slopes: Scalar, seeds: Scalar) -> Scalar:
    """`slopes · seeds`, where an infinite slope does no harm unless its seed is used."""
    sums = [v.FALSE] * slopes.size1()
    for row, column, slope in zip(*slopes.sparsity().get_triplet(), slopes.nonzeros(), strict=True):
        sums[row] = sums[row] + ca.if_else(seeds[column], slope * seeds[column], 0)
    return v.column(sums)


def _total_jacobian(causal: Causal, outputs: Scalar, knowns: list[Scalar]) -> Scalar:
    """Through the blocks, by the implicit function theorem."""
    if not knowns or not outputs.numel():
        return ca.SX(outputs.numel(), len(knowns))
    symbols, slopes = v.column(knowns), ca.SX.eye(len(knowns))
    for block in causal.running.blocks:
        residuals, unknowns = v.column(block.residuals), v.column(z.symbol for z in block.unknowns)
        pushed = ca.jacobian(residuals, symbols, _FORWARD) @ slopes
        slopes = ca.vertcat(slopes, -ca.solve(ca.jacobian(residuals, unknowns, _FORWARD), pushed))
        symbols = ca.vertcat(symbols, unknowns)
    return ca.jacobian(outputs, symbols, _FORWARD) @ slopes


def _tables(causal: Causal, layout: Layout) -> list[str]:
    model = causal.model
    starts, rights = [0.0] * len(layout.symbols), ["-"] * len(layout.symbols)
    for variable in model.of_kind("parameter", "input") + causal.states:
        index = layout.references[variable.name]
        state = "e" if variable.name in causal.given_starts else "x"
        rights[index] = {"parameter": "p", "input": "u"}.get(variable.kind, state)
        starts[index] = 0.0 if rights[index] == "x" else float(variable.start)

    assertions, first = [], 0
    for assertion in model.assertions:
        assertions.append(
            f"{{{_string(assertion.place)}, {_format(assertion)}, {first}, {assertion.fatal:d}}}"
        )
        first += len(_message_values(assertion))
    watched = [f"{x.place}: {'the condition' if x.hidden else x.name}" for x in layout.discrete]
    watched += [f"{item.place}: the assertion" for item in model.assertions]
    watched += [f"{item.place}: the condition" for item in model.held]
    initial_at = layout.start_of("INITIAL_UNKNOWNS"), layout.start_of("INITIAL_NOMINALS")
    running_at = layout.start_of("UNKNOWNS"), layout.start_of("NOMINALS") + len(causal.states)
    return [
        _array("double start_values", map(_number, starts)),
        f'const char access_rights[] = "{"".join(rights)}";',
        _blocks("initial", causal.initial.blocks, *initial_at),
        _blocks("running", causal.running.blocks, *running_at),
        _array("Assertion assertions", assertions or ["{0}"]),
        _array("char *const state_names", [_string(f"{x.name} ({x.place})") for x in causal.states] or ["0"]),
        _array("char *const watched_names", map(_string, watched or ["A condition"])),
        _array(
            "int differentiable_references",
            [*(layout.references[x.name()] for x in layout.differentiable), -1],
        ),
    ]


def _elimination(plan: Elimination) -> Iterator[str]:
    yield _array("int pivots_in_order", plan.pivots or [0])
    for name, by_pivot in (("lower", plan.lower), ("upper", plan.upper), ("summing", [plan.summing])):
        yield _array(f"Entry {name}_entries", [f"{{{i}, {j}}}" for i, j in chain(*by_pivot)] or ["{0}"])
    for name, by_pivot in (("lower", plan.lower), ("upper", plan.upper)):
        yield _array(f"int {name}_starts", accumulate(map(len, by_pivot), initial=0))


def _blocks(phase: str, blocks: list[Block], unknowns_at: int, nominals_at: int) -> str:
    rows, first = [], 0
    for i, block in enumerate(blocks):
        linear = is_linear(v.column(block.residuals), v.column(z.symbol for z in block.unknowns))
        name = _string(
            f"{block.place}: no solution was found for {', '.join(z.name for z in block.unknowns)}"
        )
        fields = (unknowns_at + first, nominals_at + first, len(block.unknowns), int(linear), name)
        rows.append(f"{{model_{phase}_block{i}, {', '.join(map(str, fields))}}}")
        first += len(block.unknowns)
    return _array(f"Block {phase}_blocks", [*rows, "{0}"])


def _message_values(assertion: Assertion) -> list[Scalar]:
    return [part for part in assertion.message if not isinstance(part, str)][:MESSAGE_VALUES]


def _format(assertion: Assertion) -> str:
    numbers = iter(["%g"] * MESSAGE_VALUES)
    parts = [x.replace("%", "%%") if isinstance(x, str) else next(numbers, "...") for x in assertion.message]
    return _string("".join(parts))


def _array(declaration: str, items: Iterable[object]) -> str:
    return f"const {declaration}[] = {{\n    " + ",\n    ".join(map(str, items)) + "\n};"


def _number(value: float) -> str:
    return repr(value) if math.isfinite(value) else "NAN" if math.isnan(value) else f"{value:+}INITY".upper()


def _string(text: object) -> str:
    """A C literal in which nothing that a user wrote can end the string or form an escape."""
    plain = [chr(b) if 32 <= b < 127 and chr(b) not in '"\\?' else f"\\{b:03o}" for b in str(text).encode()]
    return f'"{"".join(plain)}"'
