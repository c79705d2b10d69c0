"""Which column holds what, in a user's table or a vendor's log. Guesses are shown, and a doubt is an error.

Names come first, and values where no name is known: they pick the columns to read. The first rows then show
which of those hold what was expected, and how their numbers are written.
"""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from trace_formats._input.text import quoted
from trace_formats._roles import headers
from trace_formats._roles.guesses import show_guesses
from trace_formats._roles.options import ANY, AUTO, NONE, ChosenColumns, LogOptions, position_of
from trace_formats._roles.plan import CANDIDATE, Plan
from trace_formats._roles.requests import rows_of
from trace_formats._roles.spelling import Spelling, spelling_of
from trace_formats._roles.vetting import vet
from trace_formats._tables.odd_times import name_wild_times
from trace_formats._tables.table import Table
from trace_formats._vendors._vendor import KnownVendor, vendor_of
from trace_formats._web import tiers, variants
from trace_formats._web.survey import survey
from vacdh_core import Rows, TraceSource

_ON_TRIAL = (
    "operation",
    "status",
    "cache",
    "host",
    "query",
    "request",
    "duration",
    "ttl",
    "site",
    "cache_control",
)
"""The roles that a column gets only if its values suit, as ``status`` may hold anything."""
_LOOKS = {"operation": "method", "status": "status", "cache": "cache", "cache_control": "cache_control"}
"""For the roles that values alone can give to a column."""
_RULED_OUT_WITH = {"id": ("host", "query"), "operation": ("method",), "size": ("whole",)}


def _plain_names(names: Sequence[str], samples: Sequence[Sequence[str]]) -> list[str]:
    """Where a field has a column for each of its types, the one with values counts."""
    plain = headers.without_type_suffixes(names)
    if plain == list(names):
        return plain
    filled = {name for name, values in zip(plain, samples, strict=False) if any(values)}
    is_spare = [name in filled and not any(values) for name, values in zip(plain, samples, strict=False)]
    return ["" if spare else name for name, spare in itertools.zip_longest(plain, is_spare)]


class Choice:
    """The columns of one file.

    Attributes:
        names: All of the file's columns.
        positions: Those to read, by the name that they are to have in each table.
    """

    def __init__(
        self,
        options: LogOptions,
        names: Sequence[str],
        source: TraceSource,
        delimiter: str | None = None,
        assumed: Mapping[str, str] | None = None,
        *,
        samples: Sequence[Sequence[str]] = (),
        vendor: KnownVendor | None = None,
        may_lack_fields: bool = False,
    ) -> None:
        plain = _plain_names(names, samples)
        vendor = vendor or vendor_of(plain)
        missing = vendor.missing_from(plain) if vendor and may_lack_fields else []
        self.names = [*names, *missing]
        self.plan = plan = Plan(options, [*plain, *missing], source, vendor, delimiter, samples)
        self._asked = {**(assumed or {}), **options.asked()}
        if vendor:
            self._take_vendors(vendor)
        for role, wanted in self._asked.items():
            self._take_asked(role, wanted)
        self._guess()
        self._put_on_trial()
        self._settle_stamp()
        plan.fill("tier", tiers.marks_among(plan.names))
        variants.choose(plan)
        self.positions = dict(plan.positions)
        self._spelling: Spelling | None = None
        self._renamed: dict[str, str] = {}

    @property
    def fields(self) -> dict[str, str]:
        """As `positions`, by name."""
        return {role: self.names[position] for role, position in self.positions.items()}

    def requests(self, tables: Iterable[Table]) -> Iterator[Rows]:
        """Read tables that have the columns of `positions`."""
        if not self.positions:
            self.plan.raise_doubts()
        for table in tables:
            yield from table._settle(self.rows_in(table), self.plan.source)
        self.plan.raise_doubts()

    def rows_in(self, table: Table) -> Rows:
        """A request for each row, be it skipped or bad. The first rows settle the reading for all."""
        plan = self.plan
        if plan.vendor and plan.vendor.prepare:
            plan.vendor.prepare(table)
        if is_first := self._spelling is None and table._kept.any():
            self._renamed = vet(plan, table)
        table._columns |= {role: table._columns[key] for role, key in self._renamed.items()}
        if is_first:
            self._spelling = spelling_of(plan, table)
            plan.raise_doubts()
            show_guesses(plan, self._spelling, table)
        if self._spelling is None:
            return Rows(table.lines)
        rows = rows_of(table, plan, self._spelling)
        name_wild_times(table, rows, plan.source)
        survey(table, rows, plan)
        return rows

    def _take_vendors(self, vendor: KnownVendor) -> None:
        plan = self.plan
        for role, positions, unit in vendor.roles_in(plan.names):
            is_method = role == "request" and plan.look(positions[0]) == "method"
            plan.fill("method" if is_method else role, positions)
            plan.units[role] = unit
        if "time" not in plan and "end" in plan:
            plan.positions["time"] = plan.positions.pop("end")

    def _take_asked(self, role: str, wanted: str) -> None:
        plan = self.plan
        if role == "latency":
            self._make_way_for_latency(wanted)
            role = "upstream" if "latency" in plan else role
        for each in (role, *_RULED_OUT_WITH.get(role, ())):
            plan.drop(each)
        if wanted == NONE:
            return
        is_one = role != "id" or self._position_of(wanted)
        found = [self._find(role, part) for part in ([wanted] if is_one else re.split("[+,]", wanted))]
        if all(found):
            key = f"{role}{CANDIDATE}" if role == "operation" else role
            plan.fill(key, [positions[0] for positions in found])

    def _make_way_for_latency(self, wanted: str) -> None:
        """A vendor's own duration still tells the arrival and the wait, whatever a fetch is said to take."""
        plan = self.plan
        positions = self._position_of(wanted)
        if [plan.positions.get("upstream")] != positions:
            plan.drop("upstream")
            plan.units.pop("upstream", None)
        if [plan.positions.get("latency")] == positions:
            plan.drop("latency")

    def _find(self, role: str, wanted: str) -> list[int]:
        if not (found := self._position_of(wanted)):
            self.plan.doubt(f"there is no column {quoted(wanted)}. {self._listing()}", f"{role}=COLUMN")
        self._doubt_rivals(role, found)
        return found

    def _guess(self) -> None:
        plan = self.plan
        for role in headers.ROLES:
            is_known = role in plan or (role == "id" and "request" in plan)
            if is_known or role in self._asked or (role == "latency" and "upstream" in plan):
                continue
            found = headers.nested_candidates(role, plan.free_names())
            if role == "id":
                found = self._with_rivals_of_row_id(found)
            if role == "id" and not found:
                named = [p for p in headers.all_candidates("request", plan.names) if plan.look(p) != "method"]
                plan.fill("request", (named or plan.looking_like("request"))[:1])
                urls = [] if "request" in plan else plan.looking_like("url")
                found = [position for position in urls if headers.is_of_request(plan.names[position])]
            self._doubt_rivals(role, found)
            plan.fill(role, found[:1])
        if "id" not in plan and "request" not in plan and self._asked.get("id", NONE) == NONE:
            plan.doubt(f"no column is known to hold the object ids. {self._listing()}", "id=COLUMN")
        if "size" in plan and (unit := headers.unit_of(plan.name("size"))):
            plan.doubt(f"sizes must be in bytes, and {plan.label('size')} is in {unit}", "size=COLUMN")
        dates = [p for p, name in enumerate(self.plan.names) if headers.squashed(name) in ("date", "day")]
        if dates and plan.positions.get("time", dates[0]) != dates[0]:
            plan.positions["date"] = dates[0]
        if "stale_while_revalidate" in self.names:  # as the live cache records it
            plan.positions["stale"] = self.names.index("stale_while_revalidate")

    def _put_on_trial(self) -> None:
        plan = self.plan
        has_urls = any(plan.look(plan.positions[key]) in ("url", "request") for key in plan.parts("id"))
        has_status = any(plan.look(p) == "status" for p in headers.all_candidates("status", plan.names))
        may_be_web = plan.is_web or has_urls or has_status
        if may_be_web and "time" not in plan and "time" not in self._asked:
            plan.fill("time", plan.looking_like("time")[:1])
        for role in filter(self._is_open, _ON_TRIAL):
            named = headers.all_candidates(role, plan.free_names())[:3]
            told = self._told_by_values(role, named) if may_be_web else []
            plan.fill(f"{role}{CANDIDATE}", list(dict.fromkeys(named + told)))

    def _told_by_values(self, role: str, named: list[int]) -> list[int]:
        plan = self.plan
        if role != "duration":
            found = plan.looking_like(_LOOKS[role]) if role in _LOOKS else []
            return [p for p in found if role != "status" or headers.may_name_a_status(plan.names[p])][:1]
        if named or "latency" in plan or "upstream" in plan or not isinstance(plan.options, ChosenColumns):
            return []
        found = [p for p in plan.looking_like("timing") if headers.may_name_a_duration(plan.names[p])]
        return found if len(found) == 1 else []

    def _is_open(self, role: str) -> bool:
        plan = self.plan
        if role in ("host", "query") and "id" in self._asked:
            return False
        if role == "duration":
            is_fetch = "latency" in plan and headers.names_a_fetch(plan.name("latency"))
            return "latency" not in self._asked and ("latency" not in plan or is_fetch)
        if role == "ttl" and plan.vendor:  # a server may log what is left of it
            return False
        return role not in plan and role not in self._asked and (role != "operation" or "method" not in plan)

    def _position_of(self, wanted: str) -> list[int]:
        return position_of(wanted, self.names) or position_of(wanted, self.plan.names)

    def _with_rivals_of_row_id(self, found: list[int]) -> list[int]:
        """A column ``id`` often numbers the rows, while another names the objects."""
        free = self.plan.free_names()
        if len(found) != 1 or headers.squashed(free[found[0]]) != "id":
            return found
        return found + [position for position, name in enumerate(free) if headers.may_name_objects(name)]

    def _doubt_rivals(self, role: str, found: Sequence[int]) -> None:
        if len(found) > 1:
            rivals = " or ".join(f"{quoted(self.plan.names[p])} (column {p + 1})" for p in found[:5])
            hosts = headers.all_candidates("host", self.plan.names) if role == "id" else []
            several = f"id={self.plan.names[hosts[0]]}+COLUMN, to keep hosts apart" if hosts else ""
            self.plan.doubt(f"the {role} could be {rivals}", f"{role}=COLUMN", several)

    def _settle_stamp(self) -> None:
        plan, stamped = self.plan, self.plan.options.stamped
        if stamped != AUTO:
            plan.is_end = stamped == "end"
        elif plan.vendor and "time" in plan:
            plan.is_end = plan.vendor.is_end(self.plan.names, plan.positions["time"])
        if plan.is_end or "time" not in plan:
            plan.drop("end")
        if plan.options.site != ANY and "site" not in plan and f"site{CANDIDATE}" not in plan:
            plan.doubt("no column is known to hold an edge location", f"site={ANY}")

    def _listing(self) -> str:
        more = ", ..." if len(self.plan.names) > 20 else ""
        return f"The columns are {', '.join(map(quoted, self.plan.names[:20]))}{more}"
