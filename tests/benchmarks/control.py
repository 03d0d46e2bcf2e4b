"""Controllers in closed loop on the bundled scenarios."""

from measure import h2loop_command, percent, table

import h2loop

ALL_RUNNING = {  # collective control starts every stack, which the papers do not charge for
    "bus": {"stacks.0.initially_on": 8, "stacks.0.initial_power_kw": 14},
    "ship": {"stacks.0.initially_on": 10, "stacks.0.initial_power_kw": 150},
}
PAPERS = {"bus": ("−64.7 %", "−1.6 %"), "ship": ("−12.7 %", "–")}
BASELINES = ("replay", "ecms", "fuzzy", "rules", "dp")
PAPER_GRID = {"controller.options": {"soc_step": 0.0002, "power_step_kw": 5}}


def corrected(result):
    return result.summary["cost"]["corrected"]


def against_mpc(name):
    comparison = h2loop.compare(name)
    totals = {kind: summary["cost"]["corrected"] for kind, summary in comparison.summaries.items()}
    cells = {kind: percent(total, totals["mpc"]) for kind, total in totals.items()}
    cells |= {
        kind: flag if flag != "SOC missed" else f"{cells[kind]}*" for kind, flag in comparison.flags.items()
    }
    return [name, f"{totals['mpc']:,.5g}", *(cells[kind] for kind in BASELINES)]


def speed(name):
    command = h2loop_command("run", name)
    solve = command.output["solve"]
    return [name, solve["count"], 1000 * solve["median_s"], 1000 * solve["max_s"], command.wall_s]


def beside_papers(name):
    """`together` starts with every stack running, and `unaided` from the scenario's own state."""
    collective = {"controller.stack_control": "collective"}
    individual = corrected(h2loop.run(name))
    unaided = corrected(h2loop.run(name, settings=collective))
    together = corrected(h2loop.run(name, settings=collective | ALL_RUNNING[name]))
    grid = PAPER_GRID if name == "bus" else {}
    dp = h2loop.run(name, controller="dp", settings=collective | ALL_RUNNING[name] | grid)
    return [
        percent(individual, together),
        percent(individual, unaided),
        PAPERS[name][0],
        percent(together, corrected(dp)),
        PAPERS[name][1],
        dp.summary["solve"]["total_s"],
    ]


def main():
    names = ("bus", "ship", "supercap")
    table("Corrected total cost, against mpc", ["Scenario", "mpc", *BASELINES], map(against_mpc, names))
    header = ["Scenario", "Solves", "Median (ms)", "Worst (ms)", "Whole command (s)"]
    table("MPC in closed loop", header, map(speed, names))
    titles = [
        "Individual against collective, which begins with all stacks running",
        "The same, both from the scenario's initial state",
        "The paper's figure",
        "Collective `mpc` against `dp`",
        "The paper's figure",
        "Time of `dp` (s)",
    ]
    table("Beside the papers", ["", *PAPERS], zip(titles, *map(beside_papers, PAPERS), strict=True))
