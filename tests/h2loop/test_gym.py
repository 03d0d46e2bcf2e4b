import pickle
import tempfile

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import h2loop
from h2loop.gym import Policy

ID = "h2loop.gym:Hybrid-v0"
NOISE = {"events": [{"time_s": 0, "kind": "noise", "soc_noise": 0.01}]}
SHORT = {"time.duration_s": 200}
TWO = {"stacks.0.count": 2}  # an environment of eight takes four times as long to make


def make(scenario="bus", **options):
    return gymnasium.make(ID, scenario=scenario, compiler="embedded", **options)


def agent_for(size):
    """Erratic, so that it meets every kind of wear, but a function of what it sees."""
    return lambda seen: 1.2 * np.sin(np.arange(1, size + 1) * 40 * float(seen[6]) + float(seen.sum()))


def episode(env, agent, **reset):
    seen, rewards, over = [env.reset(**reset)[0]], [], False
    while not over:
        observation, reward, over, truncated, info = env.step(agent(seen[-1]))
        assert observation in env.observation_space and not truncated
        seen.append(observation)
        rewards.append(reward)
    return np.array(seen), np.array(rewards), info


@pytest.mark.filterwarnings("error")
def test_it_passes_the_checker_and_writes_nothing(tmp_path, monkeypatch):
    env = make(settings=TWO | NOISE, episode_s=20, preview=3).unwrapped
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    check_env(env)
    episode(pickle.loads(pickle.dumps(env)), agent_for(2), seed=0)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("scenario", "settings"),
    [("bus", {}), ("bus", {"controller.stack_control": "collective", "controller.hold_s": 3}), ("sedan", {})],
)
def test_an_episode_sums_to_the_ledger_of_the_same_policy_in_a_run(scenario, settings):
    preview = 2 if settings else 0
    env, settings = make(scenario, settings=SHORT | settings, preview=preview), SHORT | settings
    agent = agent_for(*env.action_space.shape)
    _, rewards, info = episode(env, agent, options={"soc": 0.6, "start_s": 0})
    settings |= {"battery.soc_initial": 0.6}
    result = h2loop.run(
        scenario, controller=Policy(agent, preview=preview), settings=settings, compiler="embedded"
    )
    cost = result.summary["cost"]
    assert info["summary"]["cost"] == pytest.approx(cost, rel=1e-9)
    assert min(cost[f"stack_{term}"] for term in ("idling", "high_load", "load_change", "start_stop")) > 0
    assert -rewards.sum() == pytest.approx(
        cost["corrected"] + info["unserved_cost"] + info["missed_soc_cost"]
    )
    assert abs(info["settled"]) < 1e-9 * cost["total"]  # so each step was paid its own share


def test_unserved_energy_and_a_missed_soc_cost_more_than_the_fuel_that_they_save():
    small = SHORT | {"battery.energy_kwh": 4, "battery.max_power_kw": 15, "stacks.0.initially_on": 0}
    _, rewards, info = episode(
        make(settings=TWO | small), lambda _: -np.ones(2), options={"soc": 0.5, "start_s": 0}
    )
    summary = info["summary"]
    per_kwh = (summary["cost"]["corrected"] - summary["cost"]["total"]) / (4 * (0.5 - summary["soc_final"]))
    assert summary["unserved_kwh"] > 0.1 and summary["soc_final"] < 0.47
    assert info["unserved_cost"] == pytest.approx(100 * per_kwh * summary["unserved_kwh"], rel=0.1)
    assert info["missed_soc_cost"] == pytest.approx(2 * per_kwh * 4 * (0.47 - summary["soc_final"]))
    extra = info["unserved_cost"] + info["missed_soc_cost"]
    assert -rewards.sum() == pytest.approx(summary["cost"]["corrected"] + extra)


def test_a_seed_draws_soc_profile_start_and_noise(tmp_path):
    for name, offset in (("low", 0), ("high", 100)):
        rows = "".join(f"{time_s},{offset + time_s}\n" for time_s in range(51))
        (tmp_path / f"{name}.csv").write_text("time_s,power_kw\n" + rows)
    env = make(settings=TWO | NOISE, profiles=[tmp_path / "low.csv", tmp_path / "high.csv"], episode_s=5)
    firsts, drawn = zip(*(env.reset(seed=seed) for seed in range(12)), strict=True)
    assert [len({each[key] for each in drawn}) > 1 for key in drawn[0]] == [True] * 4
    for seen, each in zip(firsts, drawn, strict=True):
        assert seen[0] * (2 * 70 + 360) == pytest.approx(100 * each["profile"] + each["start_s"], abs=0.51)
        assert 0 < abs(seen[2] - each["soc"]) < 0.05
    same = {"soc": 0.5, "start_s": 0, "profile": 0}
    socs = [episode(env, lambda _: np.zeros(2), seed=seed, options=same)[0][:, 2] for seed in (1, 1, 2)]
    assert (socs[0] == socs[1]).all() and (socs[0] != socs[2]).all()


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_environments_equal_single_ones(mode):
    options = {"scenario": "bus", "settings": TWO, "episode_s": 4, "compiler": "embedded"}
    expected = episode(gymnasium.make(ID, **options), lambda _: np.zeros(2), seed=6)[1]
    envs = gymnasium.make_vec(ID, 2, vectorization_mode=mode, **options)
    envs.reset(seed=5)
    rewards = np.array([envs.step(np.zeros((2, 2)))[1] for _ in range(7)])
    envs.close()
    assert rewards[:4, 1].tolist() == expected.tolist() and rewards[5:].all()


def test_mistakes_are_named():
    with pytest.raises(h2loop.InputError, match="needs system = 'hybrid'"):
        make("island")
    env = make(settings=TWO).unwrapped
    for options, words in (({"soc": 0.95}, "outside battery.soc_range"), ({"sock": 1}, "no option 'sock'")):
        with pytest.raises(h2loop.InputError, match=words):
            env.reset(options=options)
    with pytest.raises(h2loop.InputError, match="Call reset"):
        env.step(np.zeros(2))
    env.reset()
    for action in ([0.0], np.full(2, np.nan)):
        with pytest.raises(h2loop.InputError, match="An action is 2"):
            env.step(action)
