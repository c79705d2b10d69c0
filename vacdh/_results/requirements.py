"""``--require``, which turns a run into a check."""

from collections.abc import Iterator, Sequence

from vacdh._output.text import counted
from vacdh._results.metrics import FAILED, Target
from vacdh._results.records import Result
from vacdh._scenario.amounts import listed


def requirements(given: object) -> list[Target]:
    return [] if given is None else [Target.parse(each, "--require") for each in listed(given, "--require")]


def unmet(required: Sequence[Target], result: Result) -> Iterator[str]:
    """A check must not pass on figures that cannot be trusted, or that failing fast has improved."""
    for target in required:
        if (value := target.metric.of(result)) is None:
            yield f"it must have {target}, and this trace has no such figure"
        elif not target.is_met_by(result):
            yield f"it must have {target}, and has {target.metric.unit.format(value)}"
    if required and result.failed and all(target.metric is not FAILED for target in required):
        yield f"{counted(result.failed, 'request')} failed. To allow that, add --require failed=N"
    if required and result.fit and not result.fit["holds"]:
        yield "the simulation does not fit the log, so its figures prove nothing"
