"""The built-in policies. They register as any plugin does, and each class is here to be subclassed."""

from typing import TYPE_CHECKING

from vacdh_core import Policy, Server, discover, hookimpl

if TYPE_CHECKING:
    from vacdh_plugins._admission.at_random import AtRandom
    from vacdh_plugins._admission.by_size import BySize
    from vacdh_plugins._admission.second_request import SecondRequest
    from vacdh_plugins._admission.tinylfu import TinyLfu
    from vacdh_plugins._classic.arc import Arc
    from vacdh_plugins._classic.cacheus import Cacheus
    from vacdh_plugins._classic.caffeine.policy import Caffeine
    from vacdh_plugins._classic.clock import Clock
    from vacdh_plugins._classic.clock2q_plus import Clock2QPlus
    from vacdh_plugins._classic.clock_pro import ClockPro
    from vacdh_plugins._classic.fifo import Fifo
    from vacdh_plugins._classic.gdsf import Gdsf
    from vacdh_plugins._classic.lecar import Lecar
    from vacdh_plugins._classic.lfu import Lfu
    from vacdh_plugins._classic.lfuda import Lfuda
    from vacdh_plugins._classic.lirs import Lirs
    from vacdh_plugins._classic.lru import Lru
    from vacdh_plugins._classic.lru_k import LruK
    from vacdh_plugins._classic.mq import Mq
    from vacdh_plugins._classic.random import Random
    from vacdh_plugins._classic.s3_fifo import S3Fifo
    from vacdh_plugins._classic.sieve import Sieve
    from vacdh_plugins._classic.slru import Slru
    from vacdh_plugins._classic.two_q import TwoQ
    from vacdh_plugins._classic.w_tinylfu import WTinyLfu
    from vacdh_plugins._delayed_hits.cala import Cala
    from vacdh_plugins._delayed_hits.lac.policy import Lac
    from vacdh_plugins._delayed_hits.lru_mad import LruMad
    from vacdh_plugins._delayed_hits.rfb.policy import Rfb
    from vacdh_plugins._delayed_hits.va_cdh.exponential import VaCdhExp
    from vacdh_plugins._delayed_hits.va_cdh.policy import VaCdh
    from vacdh_plugins._learning.adaptsize.policy import AdaptSize
    from vacdh_plugins._learning.ldd.policy import Ldd
    from vacdh_plugins._learning.lhd.policy import Lhd
    from vacdh_plugins._learning.lhd_mad import LhdMad
    from vacdh_plugins._learning.lrb.policy import Lrb
    from vacdh_plugins._offline.belady import Belady
    from vacdh_plugins._offline.belady_mad.policy import BeladyMad
    from vacdh_plugins._offline.belady_size import BeladySize
    from vacdh_plugins._servers.leaf_lru import LeafLru
    from vacdh_plugins._servers.redis import RedisLfu, RedisLru, RedisRandom, RedisTtl
    from vacdh_plugins._servers.varnish import VarnishLru

__all__ = [
    "AdaptSize",
    "Arc",
    "AtRandom",
    "Belady",
    "BeladyMad",
    "BeladySize",
    "BySize",
    "Cacheus",
    "Caffeine",
    "Cala",
    "Clock",
    "Clock2QPlus",
    "ClockPro",
    "Fifo",
    "Gdsf",
    "Lac",
    "Ldd",
    "LeafLru",
    "Lecar",
    "Lfu",
    "Lfuda",
    "Lhd",
    "LhdMad",
    "Lirs",
    "Lrb",
    "Lru",
    "LruK",
    "LruMad",
    "Mq",
    "Random",
    "RedisLfu",
    "RedisLru",
    "RedisRandom",
    "RedisTtl",
    "Rfb",
    "S3Fifo",
    "SecondRequest",
    "Sieve",
    "Slru",
    "TinyLfu",
    "TwoQ",
    "VaCdh",
    "VaCdhExp",
    "VarnishLru",
    "WTinyLfu",
]

# Those of version 0.1. A built-in with any other name gives way to a user's plugin of that name.
_RESERVED_NAMES = (
    "adaptsize", "arc", "belady", "belady-mad", "cala", "clock", "fifo", "gdsf", "lac", "ldd", "lfu", "lhd",
    "lhd-mad", "lrb", "lru", "lru-mad", "s3-fifo", "sieve", "va-cdh", "w-tinylfu",
)  # fmt: skip


@hookimpl
def vacdh_policies() -> list[type[Policy]]:
    return discover(__name__, Policy)


@hookimpl
def vacdh_servers() -> list[type[Server]]:
    return discover(f"{__name__}._servers", Server)


if not TYPE_CHECKING:  # A type checker would take any misspelt name for an export.

    def __getattr__(name: str) -> object:
        """Import the policies only when one is asked for: a command that reads a trace needs none."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return next(cls for cls in vacdh_policies() if cls.__name__ == name)
