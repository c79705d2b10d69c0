import attrs
from attrs.validators import in_

from vacdh_core import NEVER, Rules, Server, parameter, parse_duration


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
            age=False,
            zero_ttl_is_private=True,
        )
