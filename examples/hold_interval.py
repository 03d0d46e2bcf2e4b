"""The ship paper's study: cost and solve time against the hold interval. Run it with Python."""

import h2loop

study = h2loop.sweep("ship", {"controller.hold_s": [10, 100, 300, 900]}, plan=True)
columns = ["controller.hold_s", "cost.total", "gap", "solve.total_s", "error"]
print(study.to_dataframe()[columns].to_string(index=False))
print(f"Report: {h2loop.report(study.path)}")
