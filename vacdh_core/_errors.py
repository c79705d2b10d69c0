"""The errors that users are meant to read. Each derives from the built-in a caller would catch anyway."""


class VacdhError(Exception):
    """The base of every error that vacdh raises on purpose."""


class UsageError(VacdhError, ValueError):
    """An option, name or parameter that makes no sense."""


class TraceError(VacdhError, ValueError):
    """A trace that is missing, empty, cut short or malformed."""


class OverloadError(VacdhError, RuntimeError):
    """A simulated queue or storm of retries grew past what a run can hold, so the run has no result."""


class PolicyError(VacdhError, RuntimeError):
    """A policy raised an error or broke the contract, so its run has no result."""
