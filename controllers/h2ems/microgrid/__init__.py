"""Two-layer control of an island grid with PV, a battery, hydrogen storage and a diesel generator.

Controllers are named by import path, so that naming one does not load its solver.
"""

CONTROLLERS = {
    "mpc": "h2ems.microgrid.mpc:Mpc",
    "rules": "h2ems.microgrid.rules:Rules",
}
