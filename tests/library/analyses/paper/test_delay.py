import math

import numpy as np
import pytest

import vacdh
from tests.support import SECOND, make_batch, simulate
from trace_formats import Synthetic


@pytest.fixture
def log(tmp_path):
    """Object a is requested at 0, 3, 7, 12 and 30 s, and 007 once."""
    path = tmp_path / "log.csv"
    path.write_text("time,id,size\n0,a,2\n3,a,2\n5,007,2\n7,a,2\n12,a,2\n30,a,2\n")
    return path


def test_real_delay_and_estimates_by_hand(log):
    delays = vacdh.delay(log, latency="10s", bandwidth="inf", window=3, omega=2, gamma=0.5)
    assert delays.object == "a"
    assert delays.real.tolist() == [10 + 7 + 3, 10 + 6 + 1, 10 + 5, 10, 10]
    assert delays.estimates["mad"] == pytest.approx([10, 17, 20, 30 / 2, 40 / 3])
    last = {name: values[-1] for name, values in delays.estimates.items()}
    load = 10 * 2 / (30 - 7)
    assert last["lac"] == pytest.approx((1 + 1 / (1 + 10 * 4 / 30)) * 10 / 2)
    assert last["cala"] == pytest.approx(0.5 * 40 / 3 + 0.5 * 10 * 10 / (30 / 5))
    assert last["va-cdh-mean"] == pytest.approx(10 * (1 + load / 2))
    assert last["va-cdh"] == pytest.approx(10 * (1 + load / 2) + 2 * 10 * math.sqrt(load / 3))
    errors = np.array([-10, 0, 5, 5, 10 / 3])
    assert delays.errors["mad"] == pytest.approx(
        {"mean": 226 / 15, "bias": 2 / 3, "mae": 14 / 3, "rmse": math.sqrt((errors**2).mean())}
    )


def test_estimates_are_those_that_the_policies_rank_by():
    random = np.random.default_rng(0)
    ids, times = random.zipf(1.5, 400) % 9, np.cumsum(random.integers(1, 4, 400))
    ids[-1], times = 1, times - times[0]
    delays = vacdh.delay({"time": times, "id": ids}, object=1, latency="9s", bandwidth="inf", window=50)
    batch = make_batch(ids, times=times * SECOND)
    for name, policy, method in [
        ("va-cdh", "va-cdh:window=50", "worth"),
        ("mad", "lru-mad", "worth"),
        ("cala", "cala", "weight"),
    ]:
        engine = simulate(policy, batch, 3, 9 * SECOND, compile=False).simulation.engine
        ranked_by = getattr(engine.policy, method)(engine.cache, int(batch.objects[-1]))
        assert delays.estimates[name][-1] == pytest.approx(ranked_by)


def test_a_poisson_object_has_the_moments_of_the_theory():
    delays = vacdh.delay(Synthetic(objects=1, rate=300), latency="10ms", bandwidth="inf")
    assert (delays.real.mean(), delays.real.std()) == pytest.approx((0.025, 0.01), rel=0.03)
    document = delays.to_dict()
    assert (document["requests"], len(document["series"]["real"])) == (100_000, 2000)


def test_command_shows_the_law(cli, tmp_path):
    assert "13.5% of misses" in cli("delay --plot law.png").out
    assert (tmp_path / "law.png").read_bytes().startswith(b"\x89PNG")
    law = cli("delay --rate 5 -l 2s --arrivals 1 --json -").json
    assert (law["mean"], law["atom"]) == (3, 0)
    assert all(row["delay"] == pytest.approx(2 + 2 * row["share"]) for row in law["quantiles"])


@pytest.mark.parametrize("options", ["--rate 0", "-l 0", "--rate 1e6"])
def test_command_draws_extreme_laws(cli, tmp_path, options):
    assert cli("delay --json - --plot law.svg", options).json["std"] >= 0
    assert "Aggregate delay" in (tmp_path / "law.svg").read_text()


def test_command_shows_a_chosen_object(cli, log, tmp_path):
    ended = cli("delay", log, "--object 007 -l 0 --bandwidth inf --plot one.svg")
    assert "007, with 1 request" in ended.out
    assert "--rate" in ended.err
    assert "object 007" in (tmp_path / "one.svg").read_text()
    assert cli("delay", log, "-l 10s --bandwidth inf --json -").json["mean"] == pytest.approx(72 / 5)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("log.csv --object 7", "no object '7'"),
        ("log.csv --arrivals 3", "--arrivals"),
        ("log.csv --gamma 2", "gamma"),
        ("log.csv --omega nan", "omega"),
        ("log.csv --json log.csv", "also an input"),
        ("--object a", "--object needs a trace"),
        ("--latency 10", "needs a unit"),
        ("--arrivals -1", "whole number"),
        ("--plot law.gif", ".png"),
    ],
)
def test_command_refuses(cli, log, words, complaint):
    ended = cli("delay", words)
    assert (ended.status, ended.out) == (2, "")
    assert complaint in ended.err
