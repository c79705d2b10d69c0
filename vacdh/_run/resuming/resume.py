"""The file behind ``--resume``: a header, then one line of JSON for each finished run.

A run is found by a hash of all that its result depends on, so nothing stale is ever taken for finished.
"""

import collections
import contextlib
import functools
import hashlib
import json
import os
from pathlib import Path

import attrs

from vacdh._output.files import StrPath, check_writable, is_stdout, write_text
from vacdh._output.text import counted
from vacdh._results.outcome import Outcome
from vacdh._results.records import Result
from vacdh._results.stored import record_from
from vacdh._run.resuming.digests import Digests, NoDigestError
from vacdh._scenario.plan import Run
from vacdh._scenario.policies import PolicySpec
from vacdh._scenario.resolved import shields_of
from vacdh._scenario.traces import TraceSpec
from vacdh._traces.sources import chosen_format
from vacdh._version import __version__
from vacdh_core import UsageError
from vacdh_core._driver import Registry

_HEADER = b'{"vacdh": "resume", "schema": 1}\n'
_FIRST_VERSION = "0.1.0"  # It did not write its version.


class ResumeFile:
    def __init__(self, path: StrPath, registry: Registry) -> None:
        if is_stdout(path):
            raise UsageError("--resume needs the name of a file")
        check_writable(path)
        self.path = Path(path)
        self.notices: dict[str, None] = {}
        self.kept = self._read()
        self._registry, self._digests = registry, Digests()
        self._common = self._digests.of_vacdh()
        self._digest_of = functools.cache(self._digest)

    def find(self, run: Run) -> Outcome | None:
        key = self._key(run)
        return self.kept.get(key) if key else None

    def keep(self, run: Run, outcome: Outcome) -> None:
        if not (key := self._key(run)):
            return
        entry = {
            "key": key,
            "version": __version__,
            "result": outcome.result and attrs.asdict(outcome.result),
            "lower_bound": outcome.lower_bound,
            "notices": outcome.notices,
        }
        with self.path.open("ab") as file:
            # The line break comes first, to end whatever half a line a kill has left.
            file.write(b"\n" + json.dumps(entry, allow_nan=False).encode())
            file.flush()
            os.fsync(file.fileno())

    def _key(self, run: Run) -> str | None:
        """None for a run that has to be repeated every time."""
        behind = [shield.policy for shield in shields_of(run)]
        digests = [self._digest_of(spec) for spec in (run.trace, run.policy, *behind) if spec]
        parts = [
            __version__,
            self._common,
            run.trace.name,
            digests,
            repr((run.values, run.conditions.verify, run.conditions.starts_empty)),
            run.arguments(),
        ]
        return None if None in digests else hashlib.sha256(json.dumps(parts).encode()).hexdigest()

    def _digest(self, spec: TraceSpec | PolicySpec) -> object:
        try:
            if isinstance(spec, PolicySpec):
                return self._digests.of_plugin(spec.instance)
            return spec.for_seed(0, self._registry).identity(), self._digest_of_formats(spec)
        except NoDigestError as reason:
            what = spec.instance.name if isinstance(spec, PolicySpec) else "a trace format"
            self.notices[f"Runs with {what} cannot be resumed, since {reason}."] = None
            return None

    def _digest_of_formats(self, spec: TraceSpec) -> list[str]:
        """Unless the format is named, every installed one has a say in detecting it."""
        if chosen := chosen_format(spec.options, self._registry):
            return self._digests.of_plugin(chosen)
        return [self._digests.of_class(entry.cls) for entry in self._registry.formats]

    def _read(self) -> dict[str, Outcome]:
        if not self.path.exists() or (self.path.is_file() and not self.path.stat().st_size):
            write_text(_HEADER.decode().rstrip(), self.path)
        if not self.path.is_file():
            raise UsageError(f"--resume needs a regular file, and {self.path} is none")
        kept, versions = {}, collections.Counter[str]()
        with self.path.open("rb") as file:
            if file.readline(len(_HEADER) + 1).rstrip() != _HEADER.rstrip():
                raise UsageError(f"{self.path} was not written by this version of --resume; name a new file")
            for line in file:
                with contextlib.suppress(ValueError, KeyError, TypeError, ArithmeticError):  # It runs again.
                    entry = json.loads(line)
                    kept[entry["key"]] = Outcome(
                        result=entry["result"] and record_from(Result, entry["result"]),
                        lower_bound=entry["lower_bound"],
                        notices=tuple(entry["notices"]),
                    )
                    if entry.get("version") != __version__:
                        versions[str(entry.get("version", _FIRST_VERSION))] += 1
        for version, count in versions.items():
            self.notices[
                f"{self.path} holds {counted(count, 'run')} of vacdh {version}. They stay in the file, "
                "but are run again, since this version may read or count differently."
            ] = None
        return kept
