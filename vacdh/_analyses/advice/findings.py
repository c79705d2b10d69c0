"""From the runs of a consultation to the document that ``--json`` writes."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from vacdh._analyses.advice.candidates import Candidate, in_round_units
from vacdh._analyses.advice.cdns import SETTINGS
from vacdh._analyses.advice.consultation import Consultation
from vacdh._analyses.advice.prices import Price
from vacdh._output.text import percent
from vacdh._results.records import Result
from vacdh._results.seeds import grouped
from vacdh._scenario.plan import command_for
from vacdh._traces.site.records import OtherLoad
from vacdh_core import NEVER
from vacdh_core._driver import MAX_SIZE

_VERDICTS = ("recommended", "offered", "harmful", "not needed")
_NGINX_FORMAT = (
    """log_format timed '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent """
    '"$http_referer" "$http_user_agent" host=$host rt=$request_time urt="$upstream_response_time" '
    "cs=$upstream_cache_status msec=$msec';"
)
_VARNISH_FORMAT = (
    """varnishncsa -F '%h %l %u %t "%r" %s %b "%{Referer}i" "%{User-agent}i" %D %{Varnish:handling}x'"""
)


class Findings:
    def __init__(self, runs: Consultation, price: Price | None) -> None:
        self._runs, self._price, self._site = runs, price, runs.site
        self._settings = SETTINGS.get(runs.site.logged_by if runs.site else "", runs.server.directives)

    def document(self, errors: Result | None) -> dict[str, Any]:
        """`errors` is the run of the 404s alone, when they are cached."""
        runs, now = self._runs, self._runs.now
        changes = [*self._changes(), *([self._caching_errors(errors)] if errors else [])]
        return {
            "trace": now.trace,
            "requests": now.requests,
            "duration": now.duration,
            "fit": self._fit(),
            "classes": [*self._classes()],
            "causes": [] if runs.plan is None else [*map(self._timed, runs.causes.rows())],
            "other_load": [*self._other_load()],
            "changes": sorted(changes, key=lambda each: _VERDICTS.index(each["verdict"])),
            "plan": None if runs.plan is None else self._plan(),
            "bad_day": self._bad_day(),
            "currency": self._price and self._price.currency,
            "missing": self._missing(),
        }

    def _if_timed(self, seconds: float) -> float | None:
        """Waits that rest on a made-up latency are no figures."""
        return seconds if self._runs.judge.knows_latencies else None

    def _timed(self, row: dict[str, Any]) -> dict[str, Any]:
        return row | {"total_latency": self._if_timed(row["total_latency"])}

    def _figures(self, run: Result) -> dict[str, Any]:
        return {
            "fetches": run.fetches,
            "mean_latency": self._if_timed(run.mean_latency),
            "p99_latency": self._if_timed(run.p99_latency),
            "failed": run.failed,
            "oldest_served": run.oldest_served,
            "cost_a_month": self._price and self._price.a_month(run),
            "command": command_for(run.arguments | {"latency": self._runs.stated_latency}),
        }

    def _fit(self) -> dict[str, Any]:
        runs, fit = self._runs, self._runs.fit or {}
        return {
            "holds": fit.get("holds"),
            "cause": fit.get("cause"),
            "server": runs.now.server,
            "logged_by": self._site.logged_by if self._site else "",
            "nodes": runs.now.tiers[0]["nodes"],
            "capacity": runs.now.capacity if runs.now.capacity < MAX_SIZE else None,
            "capacity_unit": runs.now.capacity_unit,
            **self._figures(runs.now),
            "logged": runs.now.logged,
            "counts_all_fetches": not self._site or self._site.counts_all_fetches,
        }

    def _classes(self) -> Iterator[dict[str, Any]]:
        """Where the simulation fits, its figures, which add up to its totals; and else the log's."""
        if not self._site:
            return
        fit, worst = self._runs.fit, self._runs.causes.worst_addresses()
        simulated = {each["pattern"]: each for each in fit["by_class"]} if fit and fit["holds"] else {}
        for each in self._site.classes:
            names = ("pattern", "requests", "fetches", "total_latency", "ttl", "certainty")
            found = {name: getattr(each, name) for name in names} | simulated.get(each.pattern, {})
            if not self._site.has_status and not self._runs.summary.has_latencies:
                found["fetches"] = None
            yield self._timed(found) | {
                "worst": [*map(self._timed, worst[each.pattern] if simulated else ())]
            }

    def _other_load(self) -> Iterator[dict[str, Any]]:
        def cause_of(load: OtherLoad) -> str:
            is_error = load.kind.isdigit() and int(load.kind) >= 400
            return "uncached errors" if is_error else "passes, POSTs and the like"

        loads = sorted(self._site.other_rows if self._site else (), key=lambda each: -each.rows)
        for cause, part in grouped(loads, cause_of).items():
            yield {
                "cause": cause,
                "fetches": sum(each.rows for each in part),
                "total_latency": self._if_timed(sum(each.total_latency for each in part)),
                "patterns": [*dict.fromkeys(each.pattern for each in part)][:3],
            }

    def _changes(self) -> Iterator[dict[str, Any]]:
        judge = self._runs.judge
        for change, run in sorted(self._runs.tried.items(), key=lambda item: judge.score(item[1])):
            verdict = self._verdict(change, run)
            if verdict in ("recommended", "offered") or change.is_popular or judge.helps(run):
                yield self._change(change, verdict, run)

    def _verdict(self, change: Candidate, run: Result) -> str:
        runs = self._runs
        if change in (runs.plan or ()):
            return "recommended"
        if runs.judge.harms(run):
            return "harmful"
        saves_space = change.capacity and run.capacity < runs.now.capacity
        is_offered = not change.may_be_planned and (runs.judge.helps(run) or saves_space)
        if not saves_space and change.capacity and self._less_space_does_as_well(run):
            return "not needed"
        return "offered" if is_offered else "not needed"

    def _less_space_does_as_well(self, run: Result) -> bool:
        return any(
            self._runs.now.capacity < other.capacity < run.capacity and other.fetches <= 1.01 * run.fetches
            for other in self._runs.tried.values()
        )

    def _change(self, change: Candidate, verdict: str, run: Result) -> dict[str, Any]:
        return {
            "title": change.title,
            "verdict": verdict,
            "cost": change.cost,
            "setting": "" if change.lines else self._settings.get(change.kind, ""),
            "lines": change.lines,
            "harms_alone": self._runs.judge.harms(run),
            **self._figures(run),
        }

    def _caching_errors(self, errors: Result) -> dict[str, Any]:
        """They are no requests, so the figures stay as they are."""
        title = "Keep answers of 404 for 10 s"
        change = Candidate(kind="errors", title=title, cost="A new page may show 10 s late.")
        command = command_for(errors.arguments | {"baseline": None, "latency": None})
        counts = {"before": errors.requests, "after": errors.fetches, "command": command}
        return self._change(change, "offered", self._runs.now) | {"errors": counts}

    def _plan(self) -> dict[str, Any]:
        runs = self._runs
        assert runs.plan is not None
        run = runs.result(runs.plan)
        titles = [each["title"] for each in self._changes() if each["verdict"] == "recommended"]
        return {"changes": titles, **self._figures(run), "caveats": [*self._caveats(run)]}

    def _caveats(self, run: Result) -> Iterator[str]:
        runs, kinds = self._runs, {each.kind for each in self._runs.plan or ()}
        if run.stale_hits > runs.now.stale_hits:
            rules = runs.rules(runs.plan or frozenset())
            most = min(rules.stale_ns, rules.inactive_ns)
            limit = "of any age" if most == NEVER else f"up to {in_round_units(most / 1e9)} past their TTL"
            yield f"{percent(run.stale_hits / run.requests)} of the answers would be expired copies, {limit}."
        if "drop" in kinds:
            yield "A new key can empty the cache like a flush: apply it when traffic is low."
        if kinds and self._site:
            remedy = "bypass those too" if "bypass" in kinds else "the origin must mark them"
            yield f"A log cannot show private pages that nobody asked for: {remedy}."

    def _bad_day(self) -> dict[str, Any] | None:
        if not (runs := self._runs.bad_day):
            return None
        start = runs[0].events[0]["time"]

        def peak(run: Result, since: float, until: float = math.inf) -> int:
            windows = (each for each in run.timeline or () if since < each["end"] <= until)
            return max((int(each["peak_fetches"]) for each in windows), default=0)

        def aftermath(run: Result) -> dict[str, Any]:
            return {
                "peak_fetches": peak(run, start),
                "failed": run.failed,
                "recovered": run.events[0]["recovered"],
                "command": self._figures(run)["command"],
            }

        return {
            "events": [{name: each[name] for name in ("event", "time", "until")} for each in runs[0].events],
            # A cache that starts empty has just had a flush, so its peak is not the usual one.
            "usual_peak_fetches": self._runs.now.peak_fetches
            if self._site
            else peak(runs[0], start / 2, start),
            "before": aftermath(runs[0]),
            "after": aftermath(runs[-1]),
        }

    def _missing(self) -> Mapping[str, Any] | None:
        """What the log lacks, how to log it, and what can be said without it."""
        site, summary = self._site, self._runs.summary
        if not self._runs.is_web_log:
            return None
        lacks = {"cache status": not (site and site.has_status), "timings": not summary.has_latencies}
        if not any(lacks.values()):
            return None
        facts = []
        if lacks["cache status"]:
            least = percent(summary.objects / summary.requests)
            facts.append(f"Even a cache that kept everything would fetch {least} of the requests.")
        if variants := self._runs.causes.variants:
            facts.append(f"Tracking parameters make {percent(variants / summary.objects)} of the addresses.")
        is_other_server = site and not re.search("^$|a web server|nginx|varnish", site.logged_by.lower())
        line = _VARNISH_FORMAT if self._runs.server.name == "varnish" else _NGINX_FORMAT
        return {
            "fields": [*filter(lacks.get, lacks)],
            "log_format": None if is_other_server else line,
            "facts": facts,
        }
