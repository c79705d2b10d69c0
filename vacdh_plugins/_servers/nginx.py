from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import attrs
from attrs.validators import in_

from vacdh_core import NEVER, Change, Rules, Server, parameter, parse_duration

_PASSES = 4
"""A map removes one stretch of neighbouring parameters. Any that are left after these only cost a miss."""


@attrs.define
class Nginx(Server):
    """nginx's proxy cache, in which every request fetches for itself unless the lock is on.

    The lock covers only objects of which no copy is held, so it does nothing for one that has expired. Those
    who wait for it are never woken: each looks again every 500 ms, and gives up after 5 s. Expired copies
    stay until they are evicted or go unused for 10 minutes, and each takes whole blocks of 4,096 bytes.
    The clock counts whole seconds, so a copy is fresh for up to a second longer than its time to live.
    """

    name = "nginx"
    leaves_out = (
        "max_size being enforced only every 10 s or so, and keys_zone holding about 8,000 keys a megabyte"
    )

    how_to_configure = (
        "Include this file in the http block, and check it with nginx -t. Where your configuration already "
        "has one of these directives, merge the two: nginx refuses a second one in the same block, and one "
        "in a server or location block takes the place of the one here."
    )
    directives: ClassVar[Mapping[str, str]] = {
        "ttl": "the origin's Cache-Control",
        "errors": "proxy_cache_valid 404 10s",
        "inactive": "inactive= of proxy_cache_path",
        "capacity": "max_size= of proxy_cache_path",
        "hash": "hash $request_uri consistent, in the balancer",
    }

    lock: str = parameter("off", in_(("off", "on")), help="proxy_cache_lock: off or on.")
    stale: str = parameter(
        "off",
        in_(("off", "updating", "background")),
        help="off; updating for proxy_cache_use_stale updating; or background for that and "
        "proxy_cache_background_update on.",
    )

    def rules(self) -> Rules:
        return Rules(
            tick_ns=parse_duration("1s"),
            stale_ns=0 if self.stale == "off" else NEVER,
            background=self.stale == "background",
            keep_ns=NEVER,
            coalesce="new" if self.lock == "on" else "off",
            poll_ns=parse_duration("500ms"),
            lock_timeout_ns=parse_duration("5s") if self.lock == "on" else NEVER,
            timeout_ns=parse_duration("60s"),
            inactive_ns=parse_duration("10m"),
            block=4096,
            kilo=1024,
            age=False,
            zero_ttl_is_private=True,
        )

    def changes(self) -> Iterator[Change]:
        if self.lock == "off":
            cost = "Those who wait look only every 500 ms, and visitors queue for a private page."
            yield Change("Turn the lock on", {"lock": "on"}, cost, "proxy_cache_lock on;", is_popular=True)
        else:
            cost = "Requests for a new page each fetch it."
            yield Change("Turn the lock off", {"lock": "off"}, cost, "proxy_cache_lock off;")
        if self.stale != "background":
            yield Change(
                "Serve stale copies while refreshing",
                {"stale": "background"},
                "An expired copy is served once more, until inactive= removes it.",
                ("proxy_cache_use_stale updating;\n" if self.stale == "off" else "")
                + "proxy_cache_background_update on;",
                is_popular=True,
            )

    def lines_to_bypass(self, patterns: Sequence[tuple[str, bool]]) -> str:
        cases = [f'    "~{regex}" {int(bypasses)};' for regex, bypasses in patterns]
        lines = ["map $host$request_uri $vacdh_private {", "    default 0;", *cases, "}"]
        return "\n".join([*lines, "proxy_cache_bypass $vacdh_private;", "proxy_no_cache $vacdh_private;"])

    def lines_to_drop(self, names: str) -> str:
        stretch = rf"^([^?]*\?(?:[^&]*&)*?)(?:(?:{names})(?:=[^&]*)?(?:&|$))+(.*)$"
        steps = [*[(stretch, "$1$2")] * _PASSES, ("^(.*)[?&]$", "$1")]
        lines, source = [], "$request_uri"
        for number, (regex, value) in enumerate(steps, 1):
            lines.append(f'map {source} $vacdh_uri_{number} {{ default {source}; "~{regex}" {value}; }}')
            source = f"$vacdh_uri_{number}"
        advice = (
            "# If you have a key of your own, keep it, and put this last variable in place of $request_uri."
        )
        return "\n".join([*lines, advice, f'proxy_cache_key "$scheme $host $proxy_host $uri {source}";'])
