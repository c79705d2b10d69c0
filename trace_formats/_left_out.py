"""Keeps count of what the reading of a web log leaves out, so as to warn when that is much."""

import collections

import attrs

MUCH = 0.2
_PARTIAL = (206, 304)


@attrs.define
class LeftOut:
    """Over all the files of a trace. `advice` is the option that keeps more, with ``{}`` for the statuses."""

    gets: int = 0
    bytes: float = 0
    kept_gets: int = 0
    kept_bytes: float = 0
    statuses: collections.Counter[int] = attrs.Factory(collections.Counter)
    uncacheable: int = 0
    kept_statuses: str = ""
    advice: str = ""
    range_advice: str = ""
    tier_advice: str = ""

    def warnings(self) -> list[str]:
        if self.tier_advice and not self.gets:
            return [f"If this is the log of a shield, pass {self.tier_advice}."]
        gets, size = 1 - self.kept_gets / max(self.gets, 1), 1 - self.kept_bytes / max(self.bytes, 1)
        if not self.gets or max(gets, size if self.bytes else 0) <= MUCH + 1e-9:
            return []
        causes = [f"{count:,} with status {status}" for status, count in self.statuses.most_common(3)]
        causes += [f"{self.uncacheable:,} not cacheable"] if self.uncacheable else []
        warning = f"Warning: {gets:.1%} of the GETs" + (
            f", with {size:.1%} of the bytes," if self.bytes else ""
        )
        warning += f" are left out ({', '.join(causes) or 'they sent no bytes'})."
        if self.range_advice and self.statuses[206]:
            warning += f" To keep each range of bytes as an object of its own, pass {self.range_advice}."
        if partial := [str(status) for status in _PARTIAL if self.statuses[status]]:
            option = self.advice.replace("{}", ",".join([self.kept_statuses, *partial]))
            warning += f" To keep {' and '.join(partial)} as requests for the whole object, pass {option}."
        elif self.statuses and not self.kept_gets:
            warning += f" To keep every status, pass {self.advice.replace('{}', 'any')}."
        return [warning]
