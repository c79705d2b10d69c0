"""Picking results out of a comparison, and joining comparisons."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

import attrs

from vacdh._output.text import as_typed, counted, listed
from vacdh._results.names import file_name, short_names
from vacdh._results.records import FailedRun, Result
from vacdh._results.seeds import DIMENSIONS, grouped, setting_of
from vacdh._scenario.axes import AXES
from vacdh._scenario.axis import Axis
from vacdh_core import UsageError, parse_duration, parse_size

_CHOICES = [axis for axis in AXES.values() if axis.is_choice]
"""These may change which rows of a trace count."""


def _plain(text: object) -> str:
    return as_typed(text).strip().lower().replace("-", "").replace("_", "").replace(" ", "")


def _amount(value: object) -> str:
    """So that ``1000MB`` finds ``1GB``, and ``1min`` finds ``60s``. A bare number is bytes or seconds."""
    if isinstance(value, int | float):
        return repr(float(value))
    with contextlib.suppress(UsageError):
        return repr(parse_duration(str(value)) / 10**9)
    with contextlib.suppress(UsageError):
        return repr(float(parse_size(str(value))))
    return _plain(value)


@attrs.frozen
class _Criterion:
    shown: Callable[[Result | FailedRun], str]
    """How a run's value is offered to someone whose own matched nothing."""
    names: Callable[[Result | FailedRun], Iterable[object]]
    """All that the run answers to."""
    normal: Callable[[object], str] = _plain


def _criteria(traces: Iterable[str]) -> dict[str, _Criterion]:
    short = short_names(traces)
    return {
        "trace": _Criterion(
            lambda run: short[run.trace], lambda run: (run.trace, file_name(run.trace), short[run.trace]), str
        ),
        "policy": _Criterion(lambda run: run.label, lambda run: (run.label, run.label.partition(":")[0])),
    } | {name: _criterion(axis) for name, axis in AXES.items()}


def _criterion(axis: Axis) -> _Criterion:
    def shown(run: Result | FailedRun) -> str:
        return axis.in_words(axis.of(run)).replace(" ", "")

    def names(run: Result | FailedRun) -> Iterable[object]:
        """A server also answers to its bare name, and a share to the size that it came to."""
        exact = (axis.of(run), getattr(run, axis.name, None))
        return shown(run), shown(run).partition(":")[0], *(each for each in exact if each is not None)

    return _Criterion(shown, names, _amount)


def selected(
    results: Sequence[Result], failures: Sequence[FailedRun], wanted: dict[str, object]
) -> tuple[list[Result], list[FailedRun]]:
    """The runs that have one of the wanted values for each key. A value that no run has is an error."""
    everything: list[Result | FailedRun] = [*results, *failures]
    criteria, kept = _criteria(run.trace for run in everything), [True] * len(everything)
    for key, given in wanted.items():
        criterion = criteria[key]
        names = [set(map(criterion.normal, criterion.names(run))) for run in everything]
        known, values = set[str]().union(*names), set()
        for value in _items(given, lambda text: criterion.normal(text) in known):  # noqa: B023
            if criterion.normal(value) not in known:
                present = listed(list(dict.fromkeys(map(criterion.shown, everything))), most=12) or "none"
                raise UsageError(f"No result has the {key} {str(value)[:80]!r}; these results have {present}")
            values.add(criterion.normal(value))
        kept = [is_kept and not values.isdisjoint(own) for is_kept, own in zip(kept, names, strict=True)]
    return list(itertools.compress(results, kept)), list(itertools.compress(failures, kept[len(results) :]))


def _items(given: object, is_known: Callable[[str], bool]) -> Iterator[object]:
    """Of one value, a comma list, or several of either."""
    for item in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        yield from map(str.strip, item.split(",")) if isinstance(item, str) and not is_known(item) else [item]


@attrs.define
class Merger:
    """Joins comparisons. A run that is there already is replaced, or it would pass for another seed."""

    notices: list[str] = attrs.Factory(list)
    _results: dict[object, Result] = attrs.Factory(dict)
    _failures: list[FailedRun] = attrs.Factory(list)
    _contents: dict[object, object] = attrs.Factory(dict)

    def add(self, results: Sequence[Result], failures: Sequence[FailedRun]) -> None:
        changed = 0
        for trace, given in grouped(results, lambda result: result.trace).items():
            for result in self._named_apart(trace, given):
                key = setting_of(result), result.label, result.seed
                earlier = self._results.get(key, result)
                changed += (earlier.total_latency, earlier.misses) != (result.total_latency, result.misses)
                self._results[key] = result
        self._failures += failures
        if changed:
            self.notices.append(
                f"{counted(changed, 'run')} came twice, with other figures. The later ones are kept."
            )

    def _named_apart(self, trace: str, results: list[Result]) -> list[Result]:
        """Yesterday's ``access.log`` is not today's, and their figures cannot be compared."""
        for number in itertools.count(2):
            contents = {
                (each.trace, setting_of(each).options, each.seed, *(axis.of(each) for axis in _CHOICES)): (
                    each.requests,
                    each.objects,
                    each.distinct_bytes,
                )
                for each in results
            }
            if all(self._contents.get(key, value) == value for key, value in contents.items()):
                self._contents.update(contents.items())
                break
            results = [attrs.evolve(each, trace=f"{trace} ({number})") for each in results]
        if results[0].trace != trace:
            self.notices.append(
                f"Different traces are named {trace}, so a later one is shown as {results[0].trace}."
            )
        return results

    def results(self) -> list[Result]:
        return list(self._results.values())

    def failures(self) -> list[FailedRun]:
        """Without those that another comparison made good."""
        kept = []
        # An axis that was left to the trace has no value in a failure, and any value makes that good.
        for axes, failures in grouped(dict.fromkeys(self._failures), _axes_given).items():
            done = {_identity(result, axes) for result in self.results()}
            kept += [run for run in failures if _identity(run, axes) not in done]
        return kept


def _axes_given(run: FailedRun) -> tuple[Axis, ...]:
    return tuple(axis for axis in DIMENSIONS.values() if not axis.field or axis.of(run) is not None)


def _identity(run: Result | FailedRun, axes: Sequence[Axis]) -> object:
    return run.trace, run.label, run.seed, *(axis.of(run) for axis in axes)
