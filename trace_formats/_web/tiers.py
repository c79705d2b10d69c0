"""A CDN may log one client's request again, at a shield or as a subrequest. That invents delayed hits."""

import re
from collections.abc import Sequence
from typing import cast

from trace_formats._roles.headers import TELLING_COLUMNS, squashed
from trace_formats._roles.plan import Plan
from trace_formats._source import Source
from trace_formats._tables.cells import classified
from trace_formats._tables.table import Table

_YES, _NO = "(?i)true|yes|1", "(?i)false|no|0"
# The values that mark a row as the CDN's own request, by the name of their field.
_MARKS = {
    "workersubrequest": _YES,  # Cloudflare
    "parentrayid": "0*[1-9a-f][0-9a-f]*",
    "clientrequestsource": "(?!eyeball|unknown|orangeToOrange)[a-zA-Z]+",
    "isreceivedfromclient": _NO,  # Azure Front Door
    "ismidgress": _YES,  # Akamai
    "jsonpayloadbackendlatency": r"[\d.]+s",  # Google's Media CDN has it only in the rows of cache fills
    "fastlyisedge": _NO,
    "fastlyisshield": _YES,
    "fastlyffvisitsthisservice": r"[1-9]\d*",
    "isedge": _NO,
    "isshield": _YES,
    "issubrequest": _YES,
    "subrequest": "(?i)true|yes",
    "sidex": "b",  # varnishncsa's %{Varnish:side}x
}


def _mark_of(name: str) -> str | None:
    return _MARKS.get(squashed(name)) or _MARKS.get(squashed(name.rpartition(".")[2]))


def marks_among(names: Sequence[str]) -> list[int]:
    return [position for position, name in enumerate(names[:TELLING_COLUMNS]) if _mark_of(name)]


def keep_clients_requests(table: Table, plan: Plan) -> None:
    for key in plan.parts("tier") if plan.options.tiers == "first" else ():
        is_mark = re.compile(_mark_of(plan.name(key)) or "").fullmatch
        is_marked = classified(table._columns[key], lambda word: bool(is_mark(word)))  # noqa: B023
        table.keep(is_marked == 0, "logged again at another tier")
        if is_marked.all():
            cast(Source, plan.source).account.left_out.tier_advice = plan.options.advice("tiers=all")
