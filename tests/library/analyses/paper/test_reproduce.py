import json
import shlex

import numpy as np
import pytest

import vacdh
from tests.library.report.test_report import Parsed, result
from tests.support import REGISTRY
from vacdh import Results
from vacdh._analyses.paper.reproduction import theorems
from vacdh._analyses.paper.reproduction.claims import measured_claims
from vacdh._analyses.paper.reproduction.study import BASELINES, Workload, capacity_for
from vacdh._analyses.paper.reproduction.verdicts import lead, verdict_of


def workload(totals, *, is_synthetic=False):
    """`totals` gives each policy's total at two latencies, where LRU's is 10."""
    runs = [
        result(label, total, latency=latency)
        for label, pair in ({"lru": (10, 10)} | totals).items()
        for latency, total in zip((0.01, 0.1), pair, strict=True)
    ]
    real = np.array([1.0, 3.0])
    estimates = {"mad": np.array([2.0, 2.0]), "lac": real / 2, "cala": real}
    about = {"trace": "t", "object": "a", "clock": "", "parameters": {}, "notices": ()}
    delays = vacdh.Delays(times=real, latencies=real, real=real, estimates=estimates, **about)
    sensitivity = [run for run in runs if run.policy in ("va-cdh", "lru") and run.latency == 0.01]
    return Workload(
        title="t",
        is_synthetic=is_synthetic,
        delays=delays,
        comparison=Results(runs),
        sensitivity=Results(sensitivity),
    )


def verdicts(*workloads):
    return {claim.name: claim.verdict for claim in measured_claims(workloads)}


@pytest.mark.parametrize(
    ("cases", "verdict"),
    [
        ([True, True], "holds"),
        ([True, None], "holds in part"),
        ([True, False], "holds in part"),
        ([None, False], "does not hold"),
        ([None], "inconclusive"),
        ([], "not tested"),
    ],
)
def test_cases_become_a_verdict(cases, verdict):
    assert verdict_of(cases) == verdict


def test_leads_are_taken_seed_by_seed():
    def lead_of(ours, theirs):
        runs = [result("va-cdh", total, seed=seed) for seed, total in enumerate(ours)]
        return lead(
            runs + [result("lac", total, seed=seed) for seed, total in enumerate(theirs)], "va-cdh", "lac"
        )

    steady = lead_of([3, 6, 9], [3.1, 6.11, 9.12])
    assert (steady.is_ahead, str(steady)) == (True, "+1.1% \N{PLUS-MINUS SIGN}0.2")  # 4.303 * 0.1 / sqrt(3)
    assert lead_of([6, 6, 6], [5, 7, 9]).is_ahead is None
    assert lead_of([6], [6.005]).is_ahead is None
    assert lead_of([6], [5]).is_ahead is False


def test_verdicts_follow_the_data():
    winning = verdicts(workload({"va-cdh": (7, 7), "va-cdh:omega=0": (8, 8), "lac": (8, 8)}))
    losing = verdicts(workload({"va-cdh": (7, 7), "va-cdh:omega=0": (6, 6), "lac": (6, 6)}))
    for name in "traces", "saving", "variance", "attribution", "robust":
        assert (winning[name], losing[name]) == ("holds", "does not hold")
    assert winning["synthetic"] == "not tested"
    assert [winning[name] for name in ("fluctuation", "mad-is-flat", "lac-is-low")] == ["holds"] * 3
    assert winning["cala-is-high"] == "does not hold"

    mixed = verdicts(workload({"va-cdh": (7, 7), "va-cdh:omega=0": (7, 7), "lac": (7.05, 6)}))
    assert [mixed[name] for name in ("traces", "saving", "variance", "attribution")] == [
        "holds in part",
        "does not hold",
        "inconclusive",
        "does not hold",
    ]


def test_theorems_fail_for_a_simulator_that_is_two_percent_out(monkeypatch):
    def found():
        return [claim.verdict for claim in theorems.theorem_claims(REGISTRY.policies.create("lru"), 0)]

    assert found() == ["holds"] * 3
    simulated = theorems.simulated_delays
    monkeypatch.setattr(theorems, "simulated_delays", lambda *arguments: 1.02 * simulated(*arguments))
    assert found()[:2] == ["does not hold"] * 2


def test_the_papers_capacity_needs_a_large_trace():
    assert [capacity_for(size * 10**9) for size in (3, 511, 512)] == ["10%", "10%", "256GB"]


def test_command_writes_figures_data_and_page(cli, bench, tmp_path):
    trace = tmp_path / "a&b.csv"
    vacdh.generate(trace, requests=800, objects=40)
    options = (
        "--requests 800 --zipf 0.7 --arrival-rate 500 --shape 2 --bandwidth 2GB/s --seed 3,4 -l 5ms,50ms"
    )
    ended = cli("reproduce --out new/folder --rate 2000", options, trace)
    assert ended.status == 0, ended.err
    folder, figures = tmp_path / "new/folder", ("estimates", "synthetic", "traces", "sensitivity")
    written = {f"{name}.{kind}" for name in figures for kind in ("png", "pdf", "json")}
    assert {path.name for path in folder.iterdir()} == written | {"index.html", "claims.json"}

    page, summary = Parsed(folder / "index.html"), json.loads((folder / "claims.json").read_text())
    assert len(page.links) == 4
    assert all(claim["measurement"] in page.text for claim in summary["claims"])
    assert "not tested" not in {claim["verdict"] for claim in summary["claims"]}
    assert "Zipf exponent 0.7; 500 requests a second; Pareto shape 2; bandwidth 2GB/s" in page.text
    assert {"--rate", "--zipf", "5ms,50ms", str(trace)} <= set(shlex.split(summary["command"]))
    assert "Theorem 2" in ended.out

    synthetic = vacdh.load_results(folder / "synthetic.json")
    installed = {name for name in BASELINES if not REGISTRY.policies.find(name).cls.missing_requirement()}
    assert {run.label for run in synthetic} >= installed
    assert {run.capacity for run in synthetic} == {500 * 10**6}
    common = "-p lac --baseline none -l 50ms --bandwidth 2GB/s"
    pareto = "synthetic:requests=800:zipf=0.7:rate=500:shape=2:arrivals=pareto"
    for data, (alone,) in [
        (synthetic, bench(pareto, "--seed 4", common)),
        (vacdh.load_results(folder / "traces.json"), bench(trace, "--rate 2000", common)),
    ]:
        assert [run.total_latency for run in data if run.label == "lac"][-1] == alone["total_latency"]


def test_needs_no_trace_and_says_what_it_lacks(tmp_path, monkeypatch):
    lrb = REGISTRY.policies.find("lrb").cls
    monkeypatch.setattr(lrb, "missing_requirement", classmethod(lambda cls: "Install it."))
    monkeypatch.setattr("vacdh._analyses.paper.reproduction.figures.save", lambda figure, path: None)
    found = vacdh.reproduce(out=tmp_path, requests=300, seed=0, latency=0.01)
    assert list(found.results) == ["Poisson", "Pareto"]
    assert {claim.name for claim in found.claims if claim.verdict == "not tested"} == {"traces", "saving"}
    for text in "lrb was left out", "With one seed", "No trace was given":
        assert text in Parsed(found.page).text


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("--out o missing.csv", "missing.csv"),
        ("--out o -", "only once"),
        ("--out o --rate 5", "--arrival-rate"),
        ("--out o --shape 1", "shape"),
        ("--out o -l trace", "durations"),
        ("--out o --bandwidth 5", "--bandwidth"),
        ("--out abacab.csv", "Cannot make the folder"),
    ],
)
def test_mistakes_are_refused_before_any_work(cli, abacab, tmp_path, words, complaint):
    ended = cli("reproduce", words)
    assert ended.status == 2
    assert complaint in ended.err
    assert not (tmp_path / "o").exists()
