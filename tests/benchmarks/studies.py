"""The supercapacitor plan, the island, sweeps and sizing, as whole commands."""

import shutil

from measure import h2loop_command, percent, table

import h2loop

MILP_LIMIT_S = 20
VARIANTS = {
    "Final energy fixed": {},
    "Free end": {"battery.soc_final": [0.25, 1]},
    "Ramp limit of 10 kW/s": {"stacks.0.ramp_kw_per_s": 10},
}


def supercapacitor():
    for name, settings in VARIANTS.items():
        fast = h2loop.plan("supercap", settings=settings).summary
        row = [name, fast["solve"]["total_s"], f"{100 * fast['gap']:.3f} %"]
        for method in ("milp", "quasi_newton"):
            chosen = {"plan.method": method, "plan.time_limit_s": MILP_LIMIT_S}
            try:
                other = h2loop.plan("supercap", settings=settings | chosen).summary
                row += [other["solve"]["total_s"], percent(other["hydrogen_kj"], fast["hydrogen_kj"])]
            except h2loop.RunError:
                row += [None, "no schedule"]
        yield row


def sweep_s(jobs):
    shutil.rmtree("bus-sweep-runs", ignore_errors=True)
    return h2loop_command("sweep", "bus", "--vary", "costs.hydrogen_per_kg=3:10:8", "--jobs", jobs).wall_s


def main():
    header = [
        "Variant",
        "h2loop (s)",
        "Certified gap",
        "MILP (s)",
        "Its hydrogen",
        "Quasi-Newton (s)",
        "Its hydrogen",
    ]
    table("Supercapacitor plans", header, supercapacitor())

    rows = []
    for name in ("island", "island-year"):
        rules = [h2loop_command("run", name, "--controller", "rules") for _ in range(2)][
            -1
        ]  # FMUs are built by now
        mpc = h2loop_command("run", name)
        rows.append([name, mpc.wall_s, mpc.wall_s / rules.wall_s, mpc.peak_mb])
    table("Island", ["Scenario", "Whole command (s)", "Ratio to rules", "Peak (MB)"], rows)

    one_s, two_s = sweep_s(1), sweep_s(2)
    table("Sweep", ["One core (s)", "Two cores (s)", "Speed-up"], [[one_s, two_s, one_s / two_s]])

    h2loop_command("size", "car", "--cycle", "us06")  # compiles its kernels
    singly_s = sum(
        h2loop_command("size", "car", "--cycle", cycle).wall_s for cycle in ("wltc", "us06", "hwfet")
    )
    together_s, run_s = h2loop_command("size", "car").wall_s, h2loop_command("run", "car").wall_s
    rows = [
        ["The three cycles, one by one", singly_s, singly_s / run_s],
        ["All together", together_s, together_s / run_s],
    ]
    table("Sizing", ["Map of 5,151 weightings", "Whole commands (s)", "Ratio to one `run car`"], rows)
