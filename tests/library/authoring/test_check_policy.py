import subprocess
import sys
import threading
from pathlib import Path

import pytest

import vacdh
from tests.library.authoring import faulty
from tests.library.run.policies import broken
from vacdh._authoring import contract
from vacdh._authoring.contract import watchdog
from vacdh._authoring.contract.checked import CheckedPolicy
from vacdh._authoring.contract.rules import RULES


def finding_of(policy, rule):
    """One rule alone, which spares the compilation."""
    return contract._try(CheckedPolicy(policy()), rule, 0)


def failures(policy, **options):
    findings = vacdh.check_policy(policy, **options).findings
    return {finding.rule: finding.detail for finding in findings if finding.status == "failed"}


@pytest.mark.parametrize(
    ("policy", "rule", "most_requests"),
    [
        (broken.Hoarder, "runs", 4),
        (broken.Cheat, "books", 2),
        (faulty.Miscompiled, "compiled", 3),
        (broken.Peeking, "batches", 4),
        (broken.Impatient, "time-scale", 3),
        (broken.Hasty, "live", 14),
    ],
)
def test_a_broken_rule_is_found_on_a_small_trace(policy, rule, most_requests):
    found = failures(policy)
    assert list(found) == [rule]
    rows = found[rule].partition("time,id,size,latency\n")[2].splitlines()
    assert 2 <= len(rows) <= most_requests


def test_state_outside_the_policy_is_found():
    check = vacdh.check_policy(broken.Moody)
    assert "cannot use EVERYONES_COUNTER" in check.not_compiled
    with pytest.raises(AssertionError, match=r"repeatable: Request \d+ is a .* in one run"):
        check.assert_passed(compiled=False)


def test_long_gaps_and_large_objects_bring_out_an_overflow():
    checked = CheckedPolicy(faulty.IdleTimesSize())
    assert contract._try(checked, "compiled", 0).status == "passed"
    assert "cache.now_ns * cache.size(obj))): a whole number outgrew 64 bits" in checked.why_not_compiled()


def test_the_authors_own_trace_is_tried_too(cli):
    Path("mine.csv").write_text("time,id,size\n0,a,5\n1,b,1002\n2,a,5\n")
    others = [f"--skip={rule}" for rule in RULES if rule != "runs"]
    command = "check-policy", Path(f"{faulty.__file__}:knows-the-sizes"), *others, "--trace mine.csv"
    too_small, large_enough = cli(*command, "-c 1000"), cli(*command, "-c 2000")
    assert (too_small.status, large_enough.status) == (0, 1)
    assert "Also trying 3 requests of your trace, at capacity 1,000." in too_small.out
    assert "0,0,1002,0.01" in large_enough.out


def test_the_blocks_of_the_authors_prompts_keep_their_parents(tmp_path):
    call = '{"timestamp": %d, "input_length": 1024, "output_length": 1, "hash_ids": [7, 8]}\n'
    (trace := tmp_path / "calls.jsonl").write_text(call % 0 + call % 1000)
    others = set(RULES) - {"runs"}
    check = vacdh.check_policy(faulty.Orphans, skip=others, trace=trace, format="mooncake", capacity="100%")
    assert "0,1,512,0.01 (block 2 of its prompt)" in check.findings[0].detail


def test_a_rule_can_be_skipped():
    assert failures(broken.Impatient, skip=["time-scale"]) == {}
    with pytest.raises(vacdh.UsageError, match="Did you mean 'time-scale'"):
        vacdh.check_policy("lru", skip=["time-scaling"])


def test_command_shows_the_failing_trace_and_its_status(cli):
    ended = cli("check-policy", Path(f"{broken.__file__}:hoarder"))
    assert ended.status == 1
    assert "FAILED  runs" in ended.out
    assert "named object 0 as victim, which is not cached" in ended.out
    assert "It compiles." in ended.out
    assert cli("check-policy fifo").status == 0
    assert cli("check-policy nothing").status == 2


def test_an_endless_loop_is_a_finding_with_its_hook_and_line(monkeypatch):
    monkeypatch.setattr(watchdog, "PATIENCE", 0.3)
    threads = threading.active_count()
    check = vacdh.check_policy(faulty.Spinner)
    first, *others = check.findings
    line = Path(faulty.__file__).read_text().splitlines().index("        while not found:") + 1
    assert first.detail.startswith(
        f"victim never returns: it has an endless loop at {faulty.__file__}, line {line} (while not found:)."
    )
    assert {each.status for each in others} == {"skipped"}
    assert threading.active_count() == threads


def test_a_loop_that_is_endless_only_when_compiled_is_a_finding_too():
    command = [sys.executable, "-m", "vacdh", "check-policy", f"{faulty.__file__}:wraps-round"]
    skips = [f"--skip={rule}" for rule in ("books", "repeatable", "batches", "time-scale", "live")]
    ended = subprocess.run(command + skips, capture_output=True, text=True, cwd=Path(__file__).parents[3])
    assert ended.returncode == 1
    assert "FAILED  compiled" in ended.stdout
    assert "It may be the loop in admit" in ended.stdout
    assert "against the rule 'compiled'" in ended.stderr


def test_a_policy_may_say_that_it_counts_in_seconds():
    class Declared(broken.Impatient):
        counts_seconds = True

    exemption = RULES["time-scale"].exemption
    assert exemption(CheckedPolicy(Declared())) == "it counts in seconds"
    assert exemption(CheckedPolicy(broken.Impatient())) is None


@pytest.mark.parametrize(("policy", "is_advised"), [(broken.Hasty, True), (faulty.Haunted, False)])
def test_a_victim_that_is_removed_as_it_is_named_gets_advice(policy, is_advised):
    runs = finding_of(policy, "runs")
    assert (runs.status, "behind the filter tinylfu" in runs.detail) == ("passed", is_advised)


def test_a_later_rule_names_chance_as_the_cause_too():
    case = list(RULES["time-scale"].cases(0))[-2]
    problem = RULES["time-scale"].violation(CheckedPolicy(faulty.ClockWatcher()), case)
    assert "in another with the same seed" in str(problem)


def test_chance_is_not_blamed_on_columns_or_units():
    assert list(failures(faulty.ClockWatcher)) == ["repeatable"]


@pytest.mark.parametrize(("policy", "is_advised"), [(faulty.Haunted, True), (faulty.Exorcised, False)])
def test_a_ghost_that_outlives_on_forget_gets_advice(policy, is_advised):
    live = finding_of(policy, "live")
    assert live.status == "passed"
    assert live.detail.startswith("self.ghosts still holds an object after on_forget") == is_advised


@pytest.mark.parametrize(
    ("policy", "rule"),
    [
        (faulty.FailsOnExpiry, "expiry"),
        (faulty.TrustsHits, "stale"),
        (faulty.ExpectsOneReturn, "coalescing"),
        (faulty.ExpectsOneReturn, "writes"),
        (faulty.KnowsTheSizes, "overhead"),
    ],
)
def test_a_fault_under_a_servers_rule_can_be_replayed_as_shown(policy, rule, cli):
    finding = finding_of(policy, rule)
    options, trace = finding.detail.partition("The smallest failing trace found, with ")[2].split(":\n")
    Path("failing.csv").write_text(trace)
    command = "bench failing.csv --no-compile --baseline none -p", Path(f"{faulty.__file__}:{policy.name}")
    assert cli(*command, "-c 100 --server ideal:writes=ignore").status == 0
    ended = cli(*command, options)
    assert ended.status == 1
    assert "AssertionError" in ended.out + ended.err


def test_skipping_the_live_rule_still_excuses_a_policy_that_only_evicts_its_victims():
    assert failures(broken.Hasty, skip=["live"]) == {}


def test_python_takes_a_file_as_the_command_does():
    others = [rule for rule in RULES if rule != "runs"]
    assert list(failures(f"{broken.__file__}:hoarder", skip=others)) == ["runs"]
    with pytest.raises(vacdh.UsageError, match=r"stands for 7 policies\. Choose one of .*broken\.py:hoarder"):
        vacdh.check_policy(Path(broken.__file__))
