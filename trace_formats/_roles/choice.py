"""Which column holds what, in a user's table or a vendor's log. Guesses are shown, and a doubt is an error.

Names come first: they pick the columns to read. The first rows then show which of those hold what their
names suggest, and how their numbers are written.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from trace_formats._input.text import quoted
from trace_formats._roles.guesses import show_guesses
from trace_formats._roles.options import ANY, AUTO, CHOSEN_ROLES, NONE, LogOptions, position_of
from trace_formats._roles.plan import Plan
from trace_formats._roles.requests import rows_of
from trace_formats._roles.spelling import Spelling, spelling_of
from trace_formats._roles.vetting import CANDIDATE, vet
from trace_formats._tables import headers
from trace_formats._tables.table import Table
from trace_formats._vendors._vendor import Vendor, vendor_of
from vacdh_core import Rows, TraceSource

_ON_TRIAL = ("operation", "status", "cache", "host", "query", "request", "duration", "ttl", "site")
"""The roles that a column gets only if its values suit, as ``status`` may hold anything."""
_RULED_OUT_WITH = {"id": ("host", "query"), "operation": ("method",), "size": ("whole",)}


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
        vendor: Vendor | None = None,
        may_lack_fields: bool = False,
    ) -> None:
        vendor = vendor or vendor_of(names)
        self.names = [*names, *(vendor.missing_from(names) if vendor and may_lack_fields else ())]
        self._plan = plan = Plan(options, self.names, source, vendor, delimiter)
        chosen = {role: options.chosen(role) for role in CHOSEN_ROLES if options.chosen(role) != AUTO}
        self._asked = {**(assumed or {}), **chosen}
        if vendor:
            self._take_vendors(vendor)
        for role, wanted in self._asked.items():
            self._take_asked(role, wanted)
        self._guess()
        self._settle_stamp()
        self.positions = dict(plan.positions)
        if not self.positions:
            plan.raise_doubts()

    def requests(self, tables: Iterable[Table]) -> Iterator[Rows]:
        """Read tables that have the columns of `positions`. The first rows settle the reading for all."""
        plan = self._plan
        spelling: Spelling | None = None
        renamed: dict[str, str] = {}
        for table in tables:
            if plan.vendor and plan.vendor.prepare:
                plan.vendor.prepare(table)
            if is_first := spelling is None and table._kept.any():
                renamed = vet(plan, table)
            table._columns |= {role: table._columns[key] for role, key in renamed.items()}
            if is_first:
                spelling = spelling_of(plan, table)
                plan.raise_doubts()
                show_guesses(plan, spelling)
            rows = rows_of(table, plan, spelling) if spelling else Rows(table.lines)
            yield from table._settle(rows, plan.source)
        plan.raise_doubts()

    def _take_vendors(self, vendor: Vendor) -> None:
        plan = self._plan
        for role, positions, unit in vendor.roles_in(self.names):
            plan.fill(role, positions)
            plan.units[role] = unit
        if "time" not in plan and "end" in plan:
            plan.positions["time"] = plan.positions.pop("end")

    def _take_asked(self, role: str, wanted: str) -> None:
        plan = self._plan
        if role == "latency":
            self._make_way_for_latency(wanted)
            role = "upstream" if "latency" in plan else role
        for each in (role, *_RULED_OUT_WITH.get(role, ())):
            plan.drop(each)
        if wanted == NONE:
            return
        is_one = role != "id" or position_of(wanted, self.names)
        found = [self._find(role, part) for part in ([wanted] if is_one else re.split("[+,]", wanted))]
        if all(found):
            key = f"{role}{CANDIDATE}" if role == "operation" else role
            plan.fill(key, [positions[0] for positions in found])

    def _make_way_for_latency(self, wanted: str) -> None:
        """A vendor's own duration still tells the arrival and the wait, whatever a fetch is said to take."""
        plan = self._plan
        positions = position_of(wanted, self.names)
        if [plan.positions.get("upstream")] != positions:
            plan.drop("upstream")
            plan.units.pop("upstream", None)
        if [plan.positions.get("latency")] == positions:
            plan.drop("latency")

    def _find(self, role: str, wanted: str) -> list[int]:
        if not (found := position_of(wanted, self.names)):
            self._plan.doubt(f"there is no column {quoted(wanted)}. {self._listing()}", f"{role}=COLUMN")
        self._doubt_rivals(role, found)
        return found

    def _guess(self) -> None:
        plan = self._plan
        for role in headers.ROLES:
            is_known = role in plan or (role == "id" and "request" in plan)
            if is_known or role in self._asked or (role == "latency" and "upstream" in plan):
                continue
            found = headers.nested_candidates(role, self._free_names())
            if role == "id":
                found = self._with_rivals_of_row_id(found)
            if role == "id" and not found and (found := headers.all_candidates("request", self.names)[:1]):
                plan.fill("request", found)
                continue
            self._doubt_rivals(role, found)
            plan.fill(role, found[:1])
        if "id" not in plan and "request" not in plan and self._asked.get("id", NONE) == NONE:
            plan.doubt(f"no column is known to hold the object ids. {self._listing()}", "id=COLUMN")
        if "size" in plan and (unit := headers.unit_of(plan.name("size"))):
            plan.doubt(f"sizes must be in bytes, and {plan.label('size')} is in {unit}", "size=COLUMN")
        dates = [p for p, name in enumerate(self.names) if headers.squashed(name) in ("date", "day")]
        if dates and plan.positions.get("time", dates[0]) != dates[0]:
            plan.positions["date"] = dates[0]
        if "stale_while_revalidate" in self.names:  # as the live cache records it
            plan.positions["stale"] = self.names.index("stale_while_revalidate")
        for role in filter(self._is_open, _ON_TRIAL):
            plan.fill(f"{role}{CANDIDATE}", headers.all_candidates(role, self._free_names())[:3])

    def _is_open(self, role: str) -> bool:
        plan = self._plan
        if role in ("host", "query") and "id" in self._asked:
            return False
        if role == "duration":
            is_fetch = "latency" in plan and headers.names_a_fetch(plan.name("latency"))
            return "latency" not in self._asked and ("latency" not in plan or is_fetch)
        if role == "ttl" and plan.vendor:  # a server may log what is left of it
            return False
        return role not in plan and role not in self._asked and (role != "operation" or "method" not in plan)

    def _free_names(self) -> list[str]:
        taken = {position for role, position in self._plan.positions.items() if CANDIDATE not in role}
        return ["" if position in taken else name for position, name in enumerate(self.names)]

    def _with_rivals_of_row_id(self, found: list[int]) -> list[int]:
        """A column ``id`` often numbers the rows, while another names the objects."""
        free = self._free_names()
        if len(found) != 1 or headers.squashed(free[found[0]]) != "id":
            return found
        return found + [position for position, name in enumerate(free) if headers.may_name_objects(name)]

    def _doubt_rivals(self, role: str, found: Sequence[int]) -> None:
        if len(found) > 1:
            rivals = " or ".join(f"{quoted(self.names[p])} (column {p + 1})" for p in found[:5])
            hosts = headers.all_candidates("host", self.names) if role == "id" else []
            several = f"id={self.names[hosts[0]]}+COLUMN, to keep hosts apart" if hosts else ""
            self._plan.doubt(f"the {role} could be {rivals}", f"{role}=COLUMN", several)

    def _settle_stamp(self) -> None:
        plan, stamped = self._plan, self._plan.options.stamped
        if stamped != AUTO:
            plan.is_end = stamped == "end"
        elif plan.vendor and "time" in plan:
            plan.is_end = plan.vendor.is_end(self.names, plan.positions["time"])
        if plan.is_end or "time" not in plan:
            plan.drop("end")
        if plan.options.site != ANY and "site" not in plan and f"site{CANDIDATE}" not in plan:
            plan.doubt("no column is known to hold an edge location", f"site={ANY}")

    def _listing(self) -> str:
        more = ", ..." if len(self.names) > 20 else ""
        return f"The columns are {', '.join(map(quoted, self.names[:20]))}{more}"
