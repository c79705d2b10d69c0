"""The contract between a policy and whatever drives it: the simulator or the live cache."""

from typing import ClassVar

import attrs

from vacdh_core._constants import NEVER as NEVER
from vacdh_core._constants import NOBODY as NOBODY
from vacdh_core._plugin import Plugin
from vacdh_core._state import CacheState, Request


@attrs.define
class Policy(Plugin):
    """Chooses what a cache keeps. Subclass it with ``@attrs.define``, set `name` and write `victim`.

    A policy only chooses: the engine keeps the clock, the fetches and the byte count. Objects are small
    integers. The hooks from `on_request` to `on_forget` run compiled; the others run in Python.
    """

    citation: ClassVar[str] = ""
    """Where the idea was published."""

    group: ClassVar[str] = ""
    """``"paper"`` for VA-CDH and its baselines, ``"ours"`` for this project's own: both run by default."""

    sees_future: ClassVar[bool] = False
    """True for an offline policy, which may use `CacheState.future` and cannot run a live cache."""

    counts_seconds: ClassVar[bool] = False
    """True if it has a limit in seconds, so that stretching a trace's times may change its decisions."""

    def __init_subclass__(cls, **keywords: object) -> None:
        super().__init_subclass__(**keywords)
        # A variant of one of the paper's policies is not the paper's, and should not run by default.
        is_variant = "name" in vars(cls) and any("name" in vars(base) for base in cls.__mro__[1:])
        if is_variant and "group" not in vars(cls):
            cls.group = ""

    @classmethod
    def missing_requirement(cls) -> str | None:
        """If a package that the policy needs is absent, a message with the command that installs it."""
        return None

    def start(self, cache: CacheState) -> None:
        """Set up whatever depends on the capacity or the seed. Called once, before the first request."""

    def on_request(self, cache: CacheState, request: Request) -> None:
        """See a request: a hit, a delayed hit or a miss."""

    def admit(self, cache: CacheState, obj: int) -> bool:
        """A fetch has brought an object that could fit. Return False to decline it and evict nothing."""
        return True

    def victim(self, cache: CacheState, newcomer: int) -> int:
        """Name a cached object to evict, or the newcomer to decline it. Called until the newcomer fits.

        Only choose here, and do the removal in `on_evict`.
        """
        raise NotImplementedError("a policy needs a victim method")

    def on_evict(self, cache: CacheState, obj: int) -> None:
        """An object has left: the victim, or any other that expired, was written to or was invalidated."""

    def confirm(self, cache: CacheState, obj: int) -> bool:
        """The newcomer now fits. Return False to decline it after all."""
        return True

    def on_insert(self, cache: CacheState, obj: int) -> None:
        """The newcomer has entered the cache."""

    def on_forget(self, cache: CacheState, obj: int) -> None:
        """A live cache is about to reuse the number of an object that is neither cached nor under way.

        Drop it from ghost lists and the like. Its `per_object` columns are reset afterwards.
        """

    def maintain(self, cache: CacheState) -> int:
        """Do occasional work in Python, such as training a model.

        It is called once before the first request. Return how many requests should pass before it is
        called again: if it always returns 1000, it runs before requests 1, 1001, 2001 and so on.
        """
        return NEVER

    def report(self) -> dict[str, int | float]:
        """Counters to show with the result, such as how often a model was trained."""
        return {}
