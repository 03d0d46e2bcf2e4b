"""Controllers in closed loop on the bundled scenarios."""

from measure import h2loop_command, percent, table

import h2loop

ALL_RUNNING = {  # collective control starts every stack, which the papers do not charge for
    "bus": {"stacks.0.initially_on": 8, "stacks.0.initial_power_kw": 14},
    "ship": {"stacks.0.initially_on": 10, "stacks.0.initial_power_kw": 150},
}
PAPERS = {"bus": ("−64.7 %", "−1.6 %"), "ship": ("−12.7 %", "–")}
PAPER_GRID = {"controller.options": {"soc_step": 0.0002, "power_step_kw": 5}}


def corrected(result):
    return result.summary["cost"]["corrected"]


def main():
    speed, costs, papers = [], [], []
    kinds = ("replay", "ecms", "fuzzy", "rules", "dp")
    for name in ("bus", "ship", "supercap"):
        summaries = h2loop.compare(name).summaries
        mpc = summaries["mpc"]["cost"]["corrected"]
        costs.append(
            [name, f"{mpc:,.5g}", *(percent(summaries[kind]["cost"]["corrected"], mpc) for kind in kinds)]
        )
        command = h2loop_command("run", name)
        solve = command.output["solve"]
        speed.append([name, solve["count"], 1000 * solve["median_s"], 1000 * solve["max_s"], command.wall_s])
        if name in PAPERS:
            collective = ALL_RUNNING[name] | {"controller.stack_control": "collective"}
            together = corrected(h2loop.run(name, settings=collective))
            grid = PAPER_GRID if name == "bus" else {}
            dp = h2loop.run(name, controller="dp", settings=collective | grid)
            individual, against_dp = PAPERS[name]
            row = [percent(mpc, together), individual, percent(together, corrected(dp)), against_dp]
            papers.append([name, *row, dp.summary["solve"]["total_s"]])
    table(
        "MPC in closed loop", ["Scenario", "Solves", "Median (ms)", "Worst (ms)", "Whole command (s)"], speed
    )
    table("Corrected total cost, against mpc", ["Scenario", "mpc", *kinds], costs)
    header = [
        "Scenario",
        "Individual against collective",
        "Paper",
        "Collective mpc against dp",
        "Paper",
        "dp (s)",
    ]
    table("Beside the papers", header, papers)
