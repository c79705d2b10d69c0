"""The plugins that describe real caches."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

import attrs
from attrs.validators import ge, in_

from vacdh_core._constants import NEVER
from vacdh_core._errors import UsageError
from vacdh_core._plugin import Plugin, as_type, parameter
from vacdh_core._rules import WRITES, Rules
from vacdh_core._units import parse_duration, parse_size

_AUTO = "auto"


def _overriding(rule: str, help: str, parse: Any = None) -> Any:
    """Declare a parameter that takes the place of this field of `Rules`, unless it is ``auto``.

    With `parse` it stays text, so that a label shows it as it was typed.
    """

    def checked(given: Any, field: "attrs.Attribute[Any]") -> Any:
        if given == _AUTO:
            return given
        given = given if parse else as_type(type(getattr(Rules(), rule)), given, field.name)
        try:
            Rules(**{rule: parse(str(given)) if parse else given})
        except UsageError as error:
            raise UsageError(f"for {field.name!r}, {error}") from None
        except ValueError as error:
            raise UsageError(error.args[0].replace(rule, field.name)) from None
        return given

    metadata = {"help": help, "rule": rule, "to_rule": parse}
    converter = attrs.Converter(checked, takes_field=True)
    return attrs.field(default=_AUTO, converter=converter, metadata=metadata, kw_only=True)


def _duration(text: str) -> int:
    is_endless = text.strip().lower() in ("inf", "infinity", "none")
    return NEVER if is_endless else min(parse_duration(text), NEVER)


@attrs.frozen
class Change:
    """Another setting of a server, which ``vacdh advise`` simulates and may recommend.

    Attributes:
        title: What to do, such as "Turn the lock on".
        parameters: The server's parameters that it sets, as users type them. Changes that set the same ones
            exclude each other, and the mildest should come first.
        cost: What is given up for it, in a sentence.
        lines: What makes the change in the server's configuration.
        is_popular: Whether people often try it, so that it is shown even where it does no good.
    """

    title: str
    parameters: Mapping[str, str]
    cost: str = ""
    lines: str = ""
    is_popular: bool = False


@attrs.define
class Server(Plugin):
    """Describes a real cache. Subclass it with ``@attrs.define``, set `name` and write `rules`.

    Declare its directives with `parameter`, in the words of the server's own manual. It inherits the
    parameters below. Unless the user gives them, they are as `rules` says.
    """

    leaves_out: ClassVar[str] = ""
    """What the real server does and these rules do not capture."""

    how_to_configure: ClassVar[str] = ""
    """Where the file of ``vacdh advise --config`` goes. Its comments start with ``#``."""

    directives: ClassVar[Mapping[str, str]] = {}
    """Where to set what only the owner can: ``ttl``, ``errors``, ``inactive``, ``capacity`` and ``hash``."""

    writes: str = parameter(
        _AUTO,
        in_((_AUTO, *WRITES)),
        help="What sets and deletes do: ignore, invalidate (both remove the copy) or store (a set stores a "
        "new one). auto is store for a table of your own that has them, and otherwise ignore.",
    )
    overhead: int = parameter(
        0, ge(0), parse=parse_size, help="The bytes that each copy takes in the cache beyond its size."
    )
    nodes: int | str = _overriding("nodes", "How many caches stand side by side, each with the capacity.")
    route: str = _overriding(
        "route", "How a request finds its node: hash, round-robin, or trace for the edge that logged it."
    )
    timeout: str = _overriding("timeout_ns", "A fetch fails when it has taken this long; or none.", _duration)
    lock_timeout: str = _overriding(
        "lock_timeout_ns", "How long requests wait for the fetches of others at most; or none.", _duration
    )
    stale_if_error: bool | str = _overriding(
        "stale_if_error", "Whether a request whose fetch has failed is served any copy that is held."
    )
    age: bool | str = _overriding(
        "age", "Whether it tells the age of its answers, and takes the age that it is told off the TTL."
    )
    inactive: str = _overriding(
        "inactive_ns",
        "A copy is removed when it has not been used for this long; or none.",
        _duration,
    )
    block: int | str = _overriding("block", "A copy's size is rounded up to a multiple of this.", parse_size)
    jitter: float | str = _overriding("jitter", "Each copy's TTL is shortened by a random share up to this.")

    def rules(self) -> Rules:
        """The rules that this server follows with its own parameters."""
        return Rules()

    def policy(self) -> str:
        """The policy by which it evicts, as ``-p`` takes it. It becomes the baseline."""
        return "lru"

    def changes(self) -> Iterable[Change]:
        """The other settings that are worth a try, given these."""
        return ()

    def lines_to_bypass(self, patterns: Sequence[tuple[str, bool]]) -> str:
        """Configuration that sends a request past the cache if the first pattern that it matches says so.

        Each is a PCRE for the host followed by the path and the query. It has no quotes, spaces or braces.
        """
        return ""

    def lines_to_drop(self, names: str) -> str:
        """Configuration that drops from the key the query's parameters whose whole name matches this PCRE."""
        return ""


def rules_of(server: Server) -> Rules:
    """The server's own rules, with the changes that the parameters of every server ask for."""
    rules = server.rules()
    if not isinstance(rules, Rules):
        raise TypeError("rules() must return Rules")
    changes: dict[str, Any] = {"overhead": server.overhead or rules.overhead}
    changes["writes"] = rules.writes if server.writes == _AUTO else server.writes
    for field in attrs.fields(type(server)):
        if "rule" in field.metadata and (given := getattr(server, field.name)) != _AUTO:
            parse = field.metadata["to_rule"]
            changes[field.metadata["rule"]] = parse(str(given)) if parse else given
    return attrs.evolve(rules, **changes)
