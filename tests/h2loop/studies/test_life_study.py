import json
import math
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import h2loop
from h2ems.controllers.rules import Rules
from h2loop.outputs import kinds
from h2loop.studies.life import days
from h2loop.studies.life.days import Day, Part
from h2loop.studies.life.jumps import follow
from h2loop.studies.life.outcome import figures_of

PARTS = [Part("stacks.0", 50_000, 0), Part("battery", 10_000, 0)]
DAY = Day([], [], [1, 1], 2.0, 8.0, 20.0, 30.0, 0.0, 100.0, 50.0, "")


def studied(rates, jumps=3, years=12, discount=0.0, parts=PARTS, lost_at=math.inf):
    def run(ages, progress):
        return replace(
            DAY, ages=ages.tolist(), life_per_h=rates(*ages), fault="weak" * bool(ages[0] > lost_at)
        )

    return figures_of(follow(run, parts, years * 5000, jumps, lambda _: None), parts, 5000, discount)


def test_wear_that_feeds_on_itself_follows_its_exact_solution():
    def rates(stack, battery):
        return [(1 + stack / 2) / 25_000, (1 + battery) / 50_000]

    coarse, fine = studied(rates), studied(rates, jumps=6)
    for key, exact_h in (("stack_life_h", 50_000 * math.log(1.5)), ("battery_life_h", 50_000 * math.log(2))):
        assert coarse[key] == approx(exact_h, rel=0.01)
        assert abs(fine[key] - exact_h) < 0.5 * abs(coarse[key] - exact_h)
    assert [each["part"] for each in coarse["replacements"]] == ["stacks.0", "battery", "stacks.0"]


@pytest.mark.parametrize("seed", range(5))
def test_undiscounted_parts_cost_the_life_that_they_use(seed):
    random = np.random.default_rng(seed)
    rates = (10 ** random.uniform(-5.5, -3.5, 2)).tolist()
    parts = [replace(part, age=random.uniform(0, 1.2)) for part in PARTS]
    found = studied(lambda *_: rates, parts=parts)
    assert found["cost_per_km"] * 20 == approx(8 + 50_000 * rates[0] + 10_000 * rates[1])
    assert found["stack_life_h"] == approx(1 / rates[0])


def test_discounting_matches_the_closed_form():
    found = studied(lambda *_: [1 / 25_000, 0], discount=0.05)
    hours = 5000 * (1 - 1.05**-12) / math.log(1.05)
    parts = 50_000 * (1 + 1.05**-5 + 1.05**-10 - 0.6 * 1.05**-12) + 10_000 * (1 - 1.05**-12)
    assert found["cost_per_kwh"] == approx((8 * hours + parts) / (30 * hours), rel=1e-6)
    assert found["battery_life_h"] == math.inf


def test_the_loss_of_the_duty_is_dated_within_its_jump():
    found = studied(lambda *_: [1 / 25_000, 0], lost_at=0.8)
    assert found["duty_lost_year"] == approx(4, abs=5 / 3 / 16)


def test_a_duty_that_destroys_a_part_is_refused_at_once():
    with pytest.raises(h2loop.RunError, match=r"stacks\.0 lasts only 10 h"):
        studied(lambda *_: [0.1, 0])


def test_a_failed_season_stops_the_others():
    def failing(advance):
        raise h2loop.RunError("no power")

    def endless(advance):
        while True:
            advance(0.5)
            time.sleep(0.01)

    with pytest.raises(h2loop.RunError, match="no power"):
        days._side_by_side([failing, endless], lambda _: None)


def test_a_car_through_two_seasons_and_a_replacement(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(days, "run", lambda aged, **_: h2loop.run(aged, controller=Rules()))  # no child
    monkeypatch.setattr(days, "cores", lambda: 1)
    settings = {
        "time.duration_s": 300,
        "stacks.0.initial_wear_uv": 95_000,
        "life.years": 1.5,
        "life.seasons.winter.ambient_temperature_c": 5,
        "life.seasons.summer.ambient_temperature_c": 25,
    }
    options = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    done = cli("life", "sedan", "--controller", "rules", "--json", *options)
    assert done.exit_code == 0, done.output
    printed = json.loads(done.stdout)
    assert printed["stack_replacements"] == 1 and 4000 < printed["stack_life_h"] < 9000
    first, worn, new, _ = printed["controllers"]["rules"]["days"]
    assert worn["hydrogen_kg_per_100km"] > 1.05 * new["hydrogen_kg_per_100km"]
    assert worn["stack_limit_kw"] < first["stack_limit_kw"] < new["stack_limit_kw"]
    assert worn["battery_kwh"] < first["battery_kwh"]
    assert kinds.load("sedan-life.h5").summary["cost_per_km"] == printed["cost_per_km"]
    assert "Most power of the stacks" in h2loop.report("sedan-life.h5").read_text(encoding="utf-8")
    assert len(pd.read_csv(h2loop.export("sedan-life.h5", tmp_path / "days.csv"))) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["island"], "only a 'hybrid'"),
        (["bus", "--controller", "rules", "--controller", "mcp"], "no controller 'mcp'"),
    ],
)
def test_slips_are_refused_before_any_run(cli, arguments, message):
    done = cli("life", *arguments)
    assert done.exit_code == 2 and message in done.stderr
