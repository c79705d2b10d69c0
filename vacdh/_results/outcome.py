"""What became of one run."""

import traceback
from typing import Self

import attrs

from vacdh._results.records import Result
from vacdh_core import TraceError, UsageError, VacdhError


@attrs.frozen(kw_only=True)
class Outcome:
    """What became of a run: a result, a bound (which may be withheld), or a failure."""

    result: Result | None = None
    lower_bound: float | None = None
    notices: tuple[str, ...] = ()
    failure: str | None = None
    bad_input: TraceError | UsageError | None = None
    """The error, if the fault lies with the trace or an option."""
    details: str = ""
    """The traceback of a failure."""

    @classmethod
    def failed(cls, error: BaseException, where: str = "") -> Self:
        message = str(error) if isinstance(error, VacdhError) else f"{type(error).__name__}: {error}"
        return cls(
            failure=where + message,
            bad_input=error if isinstance(error, TraceError | UsageError) else None,
            details="".join(traceback.format_exception(error)),
        )
