"""Every option of a sweep, each declared once. Those that are an `Axis` tell one run from another."""

from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Annotated, Any, BinaryIO

import attrs

from vacdh._options import Option, declared_in
from vacdh._output.files import StrPath
from vacdh._scenario.amounts import Bandwidth, Distribution, Latency, Warmup, parse_seeds, seeds_text
from vacdh._scenario.axis import Axis, each, single, whole
from vacdh._scenario.capacities import parse_capacities
from vacdh._scenario.servers import Ttl, server_specs
from vacdh._scenario.site import parse_dropped, parse_rules, parse_start
from vacdh._scenario.systems import parse_events, parse_origins, parse_retries, parse_shields
from vacdh._traces.options import CONCAT, TRACE_OPTIONS, TraceKeywords
from vacdh_core import Policy, Server, format_duration

PolicyLike = StrPath | Policy | type[Policy]
ServerLike = str | Server | type[Server]
Duration = str | float | timedelta

SYSTEM, SITE = "Around the cache", "The site"
COMPARED, FETCHES, COUNTING, RUNNING = "What to compare", "Fetches", "What to measure", "Running"


class SweepKeywords(TraceKeywords, total=False):
    """What every analysis that replays a trace takes."""

    policy: Annotated[
        PolicyLike | Iterable[PolicyLike] | None,
        Option(
            "Policies' names, .py files, or the word all. Parameters follow colons and may list values: "
            "lru,va-cdh:omega=0,1:window=1000. Default: the VA-CDH paper's policies and ldd; "
            "or, with several servers, each one's own policy.",
            "LIST",
            panel=COMPARED,
            short="-p",
            in_python="A class or an instance will do too.",
        ),
    ]
    capacity: Annotated[
        str | float | Iterable[str | float] | None,
        Axis(
            "Sizes (4096, 1.5GB, 256GiB), shares of the trace's distinct bytes (10%), or inf for no limit. "
            "1MB..1GB is seven sizes from one to the other, and 1MB..1GB:13 is thirteen. "
            "Default: 10%, or 500MB for the paper's workload.",
            "LIST",
            panel=COMPARED,
            short="-c",
            parse=whole(parse_capacities),
            title="Capacity",
            field="capacity_given",  # A share such as 10% may come to another size under each seed.
        ),
    ]
    latency: Annotated[
        Duration | Iterable[Duration] | None,
        Axis(
            "How long a fetch from the origin takes: 0, 250us, 10ms, 2s, or trace for the trace's column. "
            "Default: that column if there is one, else 10ms.",
            "LIST",
            panel=FETCHES,
            short="-l",
            in_python="A number is seconds.",
            parse=each(Latency.parse),
            title="Latency",
            in_words=lambda seconds: "trace" if seconds is None else format_duration(seconds),
            field="latency",
        ),
    ]
    server: Annotated[
        ServerLike | Iterable[ServerLike] | None,
        Axis(
            "The server whose rules the cache follows, such as varnish or nginx:lock=off,on. "
            "`vacdh list-servers` shows them. Default: ideal.",
            "LIST",
            panel=COMPARED,
            in_python="A class or an instance will do too.",
            parse=server_specs,
            unless_given="ideal",
            title="Server",
            is_choice=True,
            argument=lambda server: server.label,
            field="server",
        ),
    ]
    ttl: Annotated[
        Duration | Iterable[Duration] | None,
        Axis(
            "How long a copy stays fresh: 60s, none, trace for what the trace states, or log for what a "
            "log's cache statuses show. Default: log under a real server, else the TTL column of a table "
            "of your own, else the server's default.",
            "LIST",
            panel=COMPARED,
            parse=each(Ttl.parse),
            title="TTL",
            is_choice=True,
            field="ttl",
        ),
    ]
    shield: Annotated[
        ServerLike | Iterable[ServerLike] | None,
        Axis(
            "A tier behind the first, or none. It takes the parameters of --server, and capacity (default: "
            "that of -c), policy (default: the server's own) and hop, the time that its answers take to "
            "come back: varnish:capacity=8GB:hop=20ms. A slash adds a tier behind it.",
            "LIST",
            panel=SYSTEM,
            parse=parse_shields,
            title="Shield",
            is_choice=True,
            joined=list,
        ),
    ]
    origin: Annotated[
        str | Mapping[str, Any] | Iterable[str] | None,
        Axis(
            "How many fetches the origin serves at once, and how many more may wait: workers=8:queue=16. "
            "Default: no limits.",
            "LIST",
            panel=SYSTEM,
            parse=whole(parse_origins),
            title="Origin",
            joined=list,
        ),
    ]
    retries: Annotated[
        int | str | Iterable[int | str] | None,
        Axis(
            "How many times a client asks again after a failure. With 2:backoff=300ms it pauses first, and "
            "twice as long each time. Default: 0.",
            "LIST",
            panel=SYSTEM,
            parse=whole(parse_retries),
            title="Retries",
            joined=list,
        ),
    ]
    event: Annotated[
        str | Iterable[str] | None,
        Axis(
            "Something that happens, at a time counted from the first request: flush@50s empties every "
            "cache; restart, lose and add act on one node; outage@50s..60s makes the origin refuse. Repeat "
            "the option for more events in one run. Commas list alternatives: none,flush@30s,60s.",
            "WHAT@WHEN",
            panel=SYSTEM,
            flag_type=list,
            parse=whole(parse_events),
            title="Event",
            joined=None,
        ),
    ]
    start: Annotated[
        str | Iterable[str] | None,
        Axis(
            "What the cache holds at first: empty, or log for what a log's cache statuses show. "
            "Default: log under a real server, else empty.",
            "LIST",
            panel=SITE,
            parse=each(parse_start),
            title="Start",
            argument=str,
        ),
    ]
    rule: Annotated[
        str | Iterable[str] | None,
        Axis(
            "For the addresses that match: '/api/*:ttl=10s', '/account*:ttl=private', or "
            "'/cart*:bypass=true' to go straight to the next tier. Repeat the option for more rules; the "
            "first match counts.",
            "PATTERN:KEY=VALUE",
            panel=SITE,
            flag_type=list,
            parse=whole(parse_rules),
            title="Rule",
            is_choice=True,
            joined=None,
        ),
    ]
    drop_query: Annotated[
        str | Iterable[str] | None,
        Axis(
            "The parameters of a query to leave out of the key, such as 'utm_*,fbclid'; or all.",
            "LIST",
            panel=SITE,
            parse=single(parse_dropped),
            title="Dropped",
            is_choice=True,
        ),
    ]
    bandwidth: Annotated[
        str | float,
        Axis(
            "A fetch also takes its size divided by this: 1GB/s, 10Gbit/s or inf.",
            "RATE",
            panel=FETCHES,
            default="1GB/s",
            in_python="A number is bytes a second.",
            parse=single(Bandwidth.parse),
        ),
    ]
    latency_distribution: Annotated[
        str,
        Axis(
            "Vary each fetch about its mean: exponential or lognormal:sigma=1. Add :by-object=1 to any name "
            "to give each object a lasting latency of its own, log-normal with that sigma.",
            "NAME",
            panel=FETCHES,
            default="constant",
            parse=single(Distribution.parse),
        ),
    ]
    warmup: Annotated[
        Duration | None,
        Axis(
            "Simulate the start of the trace but do not count it: 1000, 20% or 5d.",
            "AMOUNT",
            panel=COUNTING,
            parse=single(Warmup.parse),
        ),
    ]
    seed: Annotated[
        int | str | Iterable[int | str],
        Axis(
            "Seeds the policies, drawn latencies, the sample and a synthetic workload. Several seeds, such "
            "as 1,2,3 or 0-4, give means with intervals. Default: 0.",
            "LIST",
            panel=COMPARED,
            default=0,
            parse=whole(parse_seeds),
            title="Seed",
            argument=int,
            joined=seeds_text,
            field="seed",
        ),
    ]
    baseline: Annotated[
        PolicyLike | None,
        Option(
            "The policy that the others are compared with, or none. It is always run. "
            "The word server stands for the server's own policy, which is lru for the ideal cache.",
            "POLICY",
            panel=COMPARED,
            default="server",
        ),
    ]
    concat: Annotated[bool, CONCAT]
    compile: Annotated[
        bool,
        Option(
            "Run the policies as plain Python, to debug them.",
            panel=RUNNING,
            default=True,
            in_python="That takes the value False.",
        ),
    ]
    jobs: Annotated[
        int | None,
        Option(
            "The most runs at once. Default: one for each core.",
            "N",
            panel=RUNNING,
            short="-j",
            flag_type=int,
            in_python="Policies that run in Python then go to other processes; if they are defined in "
            "memory or compiling is off, only when this is given.",
        ),
    ]


class BenchKeywords(SweepKeywords, total=False):
    timeline: Annotated[
        Duration | None,
        Option(
            "Also measure each window of this length, such as 1min, for charts and JSON.",
            "DURATION",
            panel=COUNTING,
        ),
    ]
    bound: Annotated[
        bool, Option("Also work out a latency that no policy can beat.", panel=COUNTING, default=False)
    ]
    require: Annotated[
        str | Iterable[str] | None,
        Option(
            "Exit with status 1 if a run misses this, such as p99=50ms or failed=0. May be repeated.",
            "METRIC=VALUE",
            panel=COUNTING,
            flag_type=list,
            in_python="Each result's `unmet` says what it misses.",
        ),
    ]
    verify: Annotated[
        bool,
        Option(
            "Replay each run both compiled and in plain Python, and fail it if they differ.",
            panel=RUNNING,
            default=False,
        ),
    ]
    outcomes: Annotated[
        StrPath | BinaryIO | None,
        Option(
            "Write every request of one run with its outcome and wait: .csv or .parquet; - prints CSV.",
            "FILE",
            panel="Output",
            in_python="An open binary file gets CSV.",
        ),
    ]
    resume: Annotated[
        StrPath | None,
        Option("Keep each run in this file as it ends, and skip those already there.", "FILE", panel=RUNNING),
    ]
    cluster: Annotated[
        Any,
        Option(
            "Run on this Dask scheduler's workers.",
            "ADDRESS",
            panel=RUNNING,
            in_python="A Dask client will do too.",
        ),
    ]


SWEEP_OPTIONS = (*declared_in(SweepKeywords), *TRACE_OPTIONS)
BENCH_OPTIONS = (*declared_in(BenchKeywords), *TRACE_OPTIONS)
AXES = {option.name: option for option in SWEEP_OPTIONS if isinstance(option, Axis)}


def _adapted(without: str, **helps: str) -> tuple[Option, ...]:
    kept = (option for option in SWEEP_OPTIONS if option.name not in without.split())
    return tuple(attrs.evolve(option, help=helps.get(option.name, option.help)) for option in kept)


ADVISE_OPTIONS = _adapted(
    without="policy baseline seed start warmup concat jobs rate speedup sample",
    capacity="The size of each node's cache, such as 10GB. Default: what the log shows, or no limit.",
    server="Your server and its settings, such as nginx:lock=on. Default: what the log shows.",
)
EXPLAIN_OPTIONS = _adapted(
    without="baseline",
    policy="The two policies, as names or .py files; or one, to compare with the server's own.",
    capacity="A size such as 1GB, or a share of the trace's distinct bytes. Default: as for bench.",
)
