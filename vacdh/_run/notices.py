"""What a reader of the figures should know."""

from collections.abc import Iterator, Sequence

from vacdh._output.text import counted
from vacdh._report.logged import about_logged
from vacdh._report.notices import WARNING
from vacdh._report.settings import run_in_words
from vacdh._results.records import Result
from vacdh._results.seeds import grouped
from vacdh._scenario.plan import Run
from vacdh._traces.summary import Summary
from vacdh_core import NEVER, Rules, format_duration, format_size
from vacdh_jit import why_no_compiler

DEFAULT_WORKLOAD = (
    "No trace was given, so this is the synthetic workload of the VA-CDH paper. "
    "To use your own: vacdh bench FILE"
)
ABOUT_ADVISE = "To learn why this site's users wait, and what to change, give its log to `vacdh advise`."
_MOST_UNMET = 5
OWN_POLICIES = "Each server runs its own policy. To try others, name them with -p."


def about_run(
    run: Run, result: Result, summary: Summary, rules: Rules, fallback_reason: str | None
) -> Iterator[str]:
    """Runs that have the same to say use the same words, and it is shown once."""
    name = run.trace.name
    yield from (_naming(name, notice) for notice in about_trace(summary, rules))
    if result.skipped:
        reasons = ", ".join(f"{reason}: {count:,}" for reason, count in result.skipped.items())
        yield f"{name}: {counted(sum(result.skipped.values()), 'row')} skipped ({reasons})."
    if run["latency"] is None and summary.has_latencies:
        source = "logs durations" if summary.logged else "has a latency column"
        yield (
            f"{name} {source}, so fetches take that long and --bandwidth plays no part. "
            "Give --latency to override it."
        )
    yield from _about_rules(run, summary, rules)
    if summary.site:
        yield ABOUT_ADVISE
    if result.other_fetches:
        yield (
            f"Passes, errors and POSTs took the origin's workers too, {result.other_fetches:,} times. They "
            "are not among the requests or the fetches."
        )
    yield from _about_capacity(run, result, summary)
    if run["warmup"] and run["warmup"].nanoseconds:
        yield (
            f"{name}: the warm-up of {result.warmup} took {summary.requests - result.requests:,} of its "
            f"{counted(summary.requests, 'request')}."
        )
    if result.sample:
        yield (
            f"Estimated from {result.sample * 100:g}% of the objects, the capacity scaled to match. "
            "One popular object can sway a sample: several seeds (--seed 0-4) show by how much."
        )
    if fallback_reason and not why_no_compiler():  # That is said once, for all runs.
        yield f"{result.policy} ran in Python, which is far slower: {fallback_reason}"


def about_trace(summary: Summary, rules: Rules) -> list[str]:
    """Without the advice to route by the log's edges, where the run does."""
    return [each for each in summary.notices if not (rules.route == "trace" and "route=trace" in each)]


def _naming(trace: str, notice: str) -> str:
    level = WARNING if notice.startswith(WARNING) else ""
    return notice if trace in notice else f"{level}{trace}: {notice.removeprefix(level)}"


def _about_capacity(run: Run, result: Result, summary: Summary) -> Iterator[str]:
    name, capacity = run.trace.name, run.capacity
    if result.capacity_unit == "objects" and capacity.text[-1] in "bB":
        yield f"{WARNING}{name}: every size is 1, so the capacity {capacity.text} counts objects, not bytes."
    if result.capacity_unit == "tokens" and capacity.text[-1] in "bB":
        yield f"{WARNING}{name}: sizes count tokens, so the capacity {capacity.text} does too, not bytes."
    if result.capacity_unit == "tokens" and result.prefix_hits is None:
        yield (
            f"{WARNING}{name}: a sample or several nodes split the prompts, so the prefix hit ratio is "
            "unknown. The hits of single blocks overstate what a prefix cache can use."
        )
    if result.capacity_unit == "tokens" and sum(tier["nodes"] for tier in result.tiers) > 1:
        yield (
            f"{WARNING}{name}: policies see a block's parent only in a first tier of one node. Elsewhere one "
            "that goes by it, such as leaf-lru, treats every block as a leaf."
        )
    if result.counters.get("refused_writes"):
        yield (
            f"{WARNING}{name}: under {result.label} the cache fills with keys that never expire. Redis then "
            "answers writes with an error. Give the keys a TTL, or choose an allkeys- policy."
        )
    if capacity.is_default and result.evictions and result.fit and summary.site:
        held = summary.site.capacity
        state = f"holds about {format_size(held)}" if held else "is not full"
        yield (
            f"{WARNING}{name}: the capacity is the default of {capacity.text}, but the log shows a cache "
            f"that {state}. Give the real one with -c."
        )
    if capacity.is_adjusted(summary.distinct_bytes):
        yield (
            f"{WARNING}{name} has only {counted(summary.objects, 'object')}, so the capacity is 1 and not "
            f"the default of {capacity.text}. Choose another with -c."
        )
    elif capacity.is_default and result.capacity * summary.objects < summary.distinct_bytes:
        yield (
            f"{WARNING}{name}: the default capacity of {capacity.text} comes to "
            f"{format_size(result.capacity)}, less than an average object. Choose a larger one with -c."
        )


def _about_rules(run: Run, summary: Summary, rules: Rules) -> Iterator[str]:
    name, server = run.trace.name, run.server.label.partition(":")[0]
    if rules.ttl_ns is None and run["ttl"] is None and summary.states_ttls and not summary.site:
        yield f"{name} has a TTL column, so copies expire as it says. Give --ttl to override it."
    has_words = summary.logged and summary.logged.hits is not None
    if has_words and not summary.contents.cache_status and server != "ideal":
        yield (
            f"{WARNING}{name}: without the log's own times, its TTLs and private pages cannot be read, so "
            "every page is stored. Give them with --ttl and --rule."
        )
    if rules.reserved:
        yield (
            f"{name}: the capacity is maxmemory. It covers what each key takes, and "
            f"{format_size(rules.reserved)} for the server itself, which {server}:reserved= sets."
        )
    if summary.writes and rules.writes == "store" and not run.server.has_chosen_writes:
        yield (
            f"{name} has {counted(summary.writes, 'write')}: a set stores a copy, and a delete removes it. "
            f"They are not counted as requests. --server {server}:writes=ignore leaves them out."
        )
    if run.server.has_chosen_writes and rules.writes != "ignore" and not summary.writes:
        yield f"{WARNING}{name} has no sets or deletes, so writes={rules.writes} changes nothing."
    if rules.stale_ns != run.server.rules.stale_ns:
        yield (
            f"The recorded cache served stale copies for {format_duration(rules.stale_ns / 1e9)}, and so "
            "does the ideal server in place of stale=0s. To serve none, give --server ideal:stale=0."
        )
    if rules.ttl_ns == NEVER and run["ttl"] is None and (rules.stale_ns or rules.keep_ns):
        yield f"Nothing expires on the server {server}, since no time to live was given. Add one with --ttl."


def about_results(results: Sequence[Result]) -> Iterator[str]:
    missing = [result for result in results if result.unmet]
    yield from (f"{WARNING}{run_in_words(each)}: {'; '.join(each.unmet)}." for each in missing[:_MOST_UNMET])
    if len(missing) > _MOST_UNMET:
        yield f"{WARNING}{len(missing) - _MOST_UNMET:,} more runs miss what is required."
    for name, of_trace in grouped(results, lambda result: result.trace).items():
        if changes := max(result.size_changes for result in of_trace):
            yield (
                f"{name}: in a run, up to {counted(changes, 'request')} found a copy of another size. "
                "They count as hits or delayed hits, and the copy keeps its size."
            )
        if any(result.latency == 0 and result.bandwidth and result.delayed_hits for result in of_trace):
            yield (
                f"{WARNING}{name} has delayed hits at a latency of 0, since a fetch also takes its size "
                "divided by the bandwidth. Add --bandwidth inf for the misses of a classic cache simulator."
            )
        yield from about_logged(of_trace)
        yield from _about_no_delayed_hits(name, of_trace)


def _about_no_delayed_hits(name: str, results: Sequence[Result]) -> Iterator[str]:
    # At zero latency the user asked for the classic cache, and a real server may share no fetches at all.
    timed = grouped(
        (result for result in results if result.latency != 0 and result.server == "ideal"),
        lambda result: result.latency,
    )
    quiet = [runs[0] for runs in timed.values() if not any(result.delayed_hits for result in runs)]
    if quiet:
        latencies = (format_duration(run.latency) if run.latency else "its own latencies" for run in quiet)
        faster = "a higher --rate" if quiet[0].arguments.get("rate") else "--rate (say, --rate 10000)"
        has_ttl = any(result.ttl != "none" for result in results)
        expiry = "" if has_ttl else " Real caches get most of theirs when copies expire, which --ttl adds."
        yield (
            f"{WARNING}{name} has no delayed hits at {' or '.join(latencies)}: requests for an object are "
            f"further apart than a fetch takes. To see it under load, replay it faster with {faster}.{expiry}"
        )
