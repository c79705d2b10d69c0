"""``vacdh size``."""

from typing import Annotated, Any, cast

from typer import Exit

import vacdh
from vacdh._output.files import is_stdout
from vacdh_cli import _options, _showing, _terminal
from vacdh_cli import _sweep_options as shared
from vacdh_cli._sweep_options import COMPARED, option

_TargetOption = Annotated[
    list[str],
    option(
        "What to reach",
        "METRIC=VALUE",
        "Such as p99=50ms, mean=5ms, hit-ratio=90%, miss-ratio=0.1, byte-miss-ratio=20%, fetches=1e6 or "
        "bytes-written=2TB.",
    ),
]
_SeedOption = Annotated[int, option(COMPARED, "N", "Seeds the policies, drawn latencies and the sample.")]


@_options.with_trace_options()
def size(
    traces: shared.TracesArgument = None,
    target: _TargetOption = ...,  # type: ignore[assignment]
    policy: shared.PolicyOption = None,
    server: shared.ServerOption = None,
    ttl: shared.TtlOption = None,
    seed: _SeedOption = 0,
    baseline: shared.BaselineOption = "server",
    latency: shared.LatencyOption = None,
    bandwidth: shared.BandwidthOption = "1GB/s",
    latency_distribution: shared.DistributionOption = "constant",
    warmup: shared.WarmupOption = None,
    trace_options: dict[str, Any] = _options.TRACE_OPTIONS,
    concat: _options.ConcatOption = False,
    json: _showing.JsonOption = None,
    jobs: shared.JobsOption = None,
    no_compile: shared.NoCompileOption = False,
) -> None:
    """Find the least capacity that reaches a target.

    The answer for each policy is within 1%, and is checked by a run. If no capacity reaches the target, the
    answer gives the best value and the reason.

    Example: vacdh size access.log --target hit-ratio=90% -p lru,s3-fifo
    """
    _showing.Outputs(json=json).check([*(traces or ()), *(policy or ())])

    from vacdh._analyses.sizing.sizings import as_results

    with shared.running():
        try:
            sizings = vacdh.size(
                traces or None,
                target=",".join(target),  # A second one is refused, and does not silently replace the first.
                policy=policy or None,
                latency=latency or None,
                server=server or None,
                ttl=ttl or None,
                bandwidth=bandwidth,
                latency_distribution=latency_distribution,
                warmup=warmup,
                seed=seed,
                baseline=baseline,
                **trace_options,
                concat=concat,
                compile=not no_compile,
                jobs=jobs,
                progress=not _terminal.debugging.get(),
            )
        except vacdh.Interrupted as interruption:
            sizings = cast("vacdh.Sizings", interruption.results)
    if sizings and not is_stdout(json):
        _terminal.console().print(sizings)
    status = _showing.Outputs().deliver(as_results(sizings), table=False)
    if json is not None and (sizings or not sizings.interrupted):
        sizings.to_json(json)
    raise Exit(status)
