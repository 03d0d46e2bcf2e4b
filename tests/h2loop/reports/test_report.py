"""What a report holds, read back from its file."""

import base64
import html
import json
import re
import sys

import h5py
import numpy as np
import pytest
from made_results import HYDROGEN, made_hybrid, made_result
from small_hybrid import small_hybrid, write_demand

from h2loop.outputs.reports import report
from h2loop.pages import series
from h2loop.pages.decimation import peak_rows
from h2loop.pages.html import write_page
from h2loop.pages.parts import Page, Section
from h2loop.pages.series import Line, Panel
from h2loop.results.content import OUTCOMES, SignalInfo

MB = 1e6


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plots(path):
    """Each figure's traces by its title, with arrays decoded."""

    def decoded(value):
        if "bdata" not in value:
            return value
        shape = [int(size) for size in value["shape"].split(",")]
        return np.frombuffer(base64.b64decode(value["bdata"]), value["dtype"]).reshape(shape)

    text = path.read_text(encoding="utf-8")
    titles = re.findall(r'<div class="plot" role="figure" aria-label="(.*?)"', text)
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', text)[1], object_hook=decoded)
    return {
        html.unescape(title): {trace.get("name"): trace for trace in figure["data"]}
        for title, figure in zip(titles, data["figures"], strict=True)
    }


def words(path):
    return html.unescape(re.search(r"<main>.*</main>", path.read_text(encoding="utf-8"), re.S)[0])


def small(path, rows=101, **content):
    stack_kw = np.array([np.full(rows, 20.0), np.where(np.arange(rows) > 40, 40.0, 0)])
    return made_hybrid(path, stack_kw, 50 + 30 * np.sin(np.arange(rows) / 5), **content)


@pytest.mark.parametrize("seed", range(20))
def test_decimation_keeps_the_ends_and_every_peak_that_stands_alone(seed):
    rng = np.random.default_rng(seed)
    values, most = rng.normal(size=rng.integers(500, 5000)), int(rng.integers(4, 400))
    values[rng.integers(len(values), size=30)] = np.nan
    rows = peak_rows(values, most)
    assert len(rows) <= most and (np.diff(rows) > 0).all()
    assert {0, len(values) - 1} <= set(rows)
    reach = 2 * len(values) // (most - 3) + 1
    for row in range(len(values)):
        near = values[max(0, row - reach) : row + reach + 1]
        if values[row] in (np.nanmax(near), np.nanmin(near)):
            assert row in rows


def test_a_year_in_minutes_is_small_and_keeps_its_peaks(tmp_path):
    rows = 525_601
    stack_kw = np.random.default_rng(0).integers(10, 30, (2, rows)).astype(float)
    stack_kw[1] = 0
    stack_kw[1, 300_007] = 49
    demand_kw = stack_kw.sum(axis=0)
    demand_kw[[123_457, 524_288]] = 400, -300
    path = report(made_hybrid(tmp_path / "year.h5", stack_kw, demand_kw, 60.0).path)
    found = plots(path)
    demand = found["Power split"]["Demand"]
    assert path.stat().st_size < 15 * MB
    assert (demand["y"].max(), demand["y"].min()) == (400, -300)
    assert demand["x"][demand["y"].argmax()] == pytest.approx(123_457 / 1440, abs=1e-9)  # days
    means = demand["detail"]["means"]
    assert (demand["detail"]["step_s"], demand["detail"]["merged"]) == (360, True)
    assert means == pytest.approx(demand_kw[1:].reshape(-1, 6).mean(axis=1), rel=1e-6)
    assert found["Power of each stack"]["kW"]["z"].max(axis=1).tolist() == [29, 49]
    assert np.count_nonzero(found["Stacks on and off"][""]["z"][1]) == 1


def test_hundreds_of_long_lines_share_the_size_of_a_page(tmp_path):
    time_s, noise = np.arange(20_000) / 7, np.random.default_rng(1).random(20_000)
    lines = [Line(str(n), time_s, np.where(np.arange(20_000) == 50 * n, 9, noise)) for n in range(300)]
    path = write_page(Page("", sections=[Section("", [Panel("All", "", "", lines)])]), tmp_path / "a.html")
    assert path.stat().st_size < 15 * MB
    assert all(trace["y"].max() == 9 for trace in plots(path)["All"].values())


def test_a_large_fleet_is_drawn_in_bands(tmp_path):
    stack_kw = np.full((101, 30), 10.0)
    stack_kw[100, 7] = 45
    found = plots(report(made_hybrid(tmp_path / "fleet.h5", stack_kw, stack_kw.sum(axis=0))))
    heat = found["Power of each stack"]["kW"]
    assert (heat["y"][0], heat["y"][-1]) == ("1–3", "100–101")
    assert np.argwhere(heat["z"] == 45).tolist() == [[33, 6]]
    assert found["Temperatures"]["Hottest stack"]["y"].max() == 82.5
    assert found["Temperatures"]["Coldest stack"]["y"].max() == 65


def test_a_small_ripple_on_a_large_value_is_not_rounded_away(tmp_path):
    values = 1e7 + np.sin(np.arange(100)) / 100
    found = plots(report(made_result(tmp_path / "r.h5", {SignalInfo("a/p", "Pa", ""): values})))
    assert found["a/p"]["a/p"]["y"] == pytest.approx(values, abs=1e-7)


@pytest.mark.parametrize("block_rows", [7, 1000])
def test_a_thirsty_plant_shows_against_the_reduced_model(tmp_path, monkeypatch, block_rows):
    monkeypatch.setattr(series, "BLOCK_ROWS", block_rows)
    found = plots(report(small(tmp_path / "r.h5", thirst=1.1, step_s=2.0)))
    hydrogen = found["Hydrogen, for the same stack power"]
    reduced_kg = 2 * (100 * HYDROGEN(20) + 60 * HYDROGEN(40)) / 1000
    assert hydrogen["Reduced model"]["y"][-1] == pytest.approx(reduced_kg)
    assert hydrogen["Plant"]["y"][-1] == pytest.approx(1.1 * reduced_kg)
    points = found["Operating points on the efficiency curve"]["Plant"]
    assert points["x"] == pytest.approx([20, 40])
    assert points["y"] == pytest.approx([100 * kw / (120 * 1.1 * HYDROGEN(kw)) for kw in (20, 40)])
    assert found["Time at each load"][None]["y"][[8, 16]] == pytest.approx([62.5, 37.5])
    assert found["Stacks on and off"][""]["z"].sum(axis=1).tolist() == [100, 60]


@pytest.mark.parametrize("block_rows", [7, 1000])
def test_the_models_soc_error_builds_up_over_one_horizon(tmp_path, monkeypatch, block_rows):
    monkeypatch.setattr(series, "BLOCK_ROWS", block_rows)
    made = small(tmp_path / "r.h5", leak_kw=36, step_s=2.0, scenario={"controller": {"horizon_s": 40}})
    (error,) = plots(report(made))["Error in the reduced model's SOC, over a horizon"].values()
    assert error["y"] == pytest.approx(0.001 * np.minimum(made.time_s, 40), abs=1e-7)


def test_a_real_run_has_every_part_and_its_profile_is_safe_from_an_export(cli, tmp_path):
    assert cli("run", small_hybrid(tmp_path), "-o", "demand.h5").exit_code == 0
    found = plots(report(tmp_path / "demand.h5"))
    split = {name: trace["y"][1:] for name, trace in found["Power split"].items()}
    assert split["Stacks"] + split["Battery"] == pytest.approx(split["Demand"], abs=1e-4)
    assert list(found["Temperatures"]) == ["Stack 1", "Stack 2", "Stack 3", "Battery"]
    assert {
        "Cost by term",
        "Time taken by each decision",
        "Error in the SOC that the controller predicted",
    } < set(found)
    assert "input of the run" in cli("export", "demand.h5", "--to", "csv").stderr


def test_predictions_are_judged_at_the_time_that_they_are_for(tmp_path):
    soc = small(tmp_path / "r.h5")["battery/soc"]
    rows, numbers = np.arange(0, 100, 10), np.arange(10.0)
    decisions = [
        (row, 10, 0.002, OUTCOMES.index("fallback" if row == 30 else "solved"), 0, 0) for row in rows
    ]
    predictions = [
        ("soc", numbers, soc[rows + 10] + 0.01),
        ("soc_horizon", numbers, soc[np.minimum(rows + 25, 100)] - 0.02),
        ("horizon_s", numbers, np.full(10, 25.0)),
    ]
    path = report(
        small(
            tmp_path / "r.h5", decisions=[np.array(decisions)], predictions=predictions, notes={3: "No luck"}
        )
    )
    found = plots(path)
    errors = found["Error in the SOC that the controller predicted"]
    assert errors["At its next decision"]["y"] == pytest.approx([1] * 10)
    assert errors["At the end of its horizon"]["y"] == pytest.approx([-2] * 8)  # two lie beyond the end
    fallbacks = found["Time taken by each decision"]["Fallbacks"]
    assert (fallbacks["x"], fallbacks["y"]) == ([30], [2])
    assert words(path).index("1 of 10 decisions fell back") < words(path).index("Power split")


@pytest.mark.parametrize("rows", [1, 2])
def test_a_run_that_failed_at_once_says_why(tmp_path, rows):
    path = report(small(tmp_path / "r.h5", rows, status="failed", error="The pump seized."))
    assert "The pump seized." in words(path)
    assert ("Power split" in plots(path)) == (rows > 1)


def test_several_results_make_a_comparison(cli, tmp_path):
    lean, thirsty = small(tmp_path / "lean.h5"), small(tmp_path / "thirsty.h5", thirst=2)
    small(tmp_path / "broken.h5", 30, status="failed", error="The pump seized.")
    done = cli("report", "thirsty.h5", "lean.h5", "broken.h5", "--json")
    path = tmp_path / json.loads(done.stdout)["output"]
    hydrogen = plots(path)["Cost by term"]["Hydrogen"]
    assert hydrogen["y"] == ["thirsty", "lean"]
    assert hydrogen["x"] == [thirsty.summary["cost"]["hydrogen"], lean.summary["cost"]["hydrogen"]]
    assert len(plots(path)["State of charge"]["broken"]["y"]) == 30
    assert "% above lean" in words(path) and "broken: The pump seized." in words(path)


def test_equal_costs_are_both_the_lowest(tmp_path):
    result = small(tmp_path / "one.h5")
    assert words(report([result, result.save("two.h5")], "both.html")).count("<p>lowest</p>") == 2


def test_a_tile_tells_the_cost_from_the_unserved_energy(tmp_path):
    small(tmp_path / "whole.h5")
    with h5py.File(small(tmp_path / "short.h5").path, "r+") as file:
        summary = json.loads(file.pop("summary")[()])
        file["summary"] = json.dumps(summary | {"unserved_kwh": 0.25})
    assert "<small>cost</small></div><p>but it left 0.250 kWh unserved" in words(
        report(["whole.h5", "short.h5"])
    )


def test_a_profile_is_read_with_its_options(cli, tmp_path):
    power_w = 5000 + 2000 * np.sin(2 * np.pi * np.arange(600) / 20)
    rows = "".join(f"{time_s},1,{w}\n" for time_s, w in enumerate(power_w))
    (tmp_path / "log.csv").write_text(f"time_s,hotel,main\n{rows}")
    assert cli("report", "log.csv", "--column", "main", "--unit", "W").exit_code == 0
    found = plots(tmp_path / "log.html")
    assert found["Power"]["Demand"]["y"].max() == pytest.approx(7)
    spectrum = found["Spectrum"][None]
    assert spectrum["x"][spectrum["y"].argmax()] == pytest.approx(0.05)


@pytest.mark.parametrize("demand_kw", [[0] * 50, [5, 5], [-3] * 30])
def test_a_dull_profile_has_a_report(tmp_path, demand_kw):
    write_demand(tmp_path / "d.csv", demand_kw)
    assert set(plots(report(tmp_path / "d.csv"))["Power"]["Demand"]["y"]) == set(demand_kw)


def test_nothing_that_a_result_names_is_imported(cli, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    small(tmp_path / "r.h5", controller="planted:Mine", scenario={"controller": {"kind": "planted:Mine"}})
    with h5py.File(tmp_path / "r.h5", "r+") as file:
        file.attrs.update(system="planted")
    assert cli("report", "r.h5").exit_code == cli("export", "r.h5", "--to", "mat").exit_code == 0
    with h5py.File(tmp_path / "r.h5", "r+") as file:
        file.attrs.update(kind="planted")
    assert cli("report", "r.h5").exit_code == 2
    assert "planted" not in sys.modules


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["gone.h5"], "does not exist"),
        (["cut.h5"], "truncated"),
        (["foreign.h5"], "not an h2loop result"),
        (["newer.h5"], "Upgrade"),
        (["bus"], "h2loop run"),
        (["r.h5", "-o", "r.h5"], "being read"),
        (["r.h5", "-o", "cut.h5"], "named like a result"),
        (["r.h5", "-o", "notes.txt"], ".html"),
        (["r.h5", "--unit", "kW"], "Only a profile"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(cli, tmp_path, arguments, message):
    made = made_result(tmp_path / "r.h5", {SignalInfo("a/x", "m", ""): np.zeros(3)})
    (tmp_path / "cut.h5").write_bytes(made.path.read_bytes()[:3000])
    h5py.File(tmp_path / "foreign.h5", "w").close()
    with h5py.File(made.save(tmp_path / "newer.h5"), "r+") as file:
        file.attrs["format_version"] = 99
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = cli("report", *arguments)
    assert done.exit_code == 2 and message in done.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
