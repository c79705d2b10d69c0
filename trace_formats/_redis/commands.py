"""What each of Redis's commands does to its keys."""

import re
import zlib
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from trace_formats._writes import NO_TTL
from vacdh_core import NEVER

_ESCAPE = re.compile(rb"\\(?:x[0-9a-f]{2}|.)")
_TTL_OPTIONS = {b"ex": (10**9, False), b"px": (10**6, False), b"exat": (10**9, True), b"pxat": (10**6, True)}
"""The unit of the number that follows, and whether that is a Unix time."""
_CONDITIONS = (b"nx", b"xx", b"gt", b"lt")


class Access(NamedTuple):
    key: bytes
    action: Literal["read", "set", "delete", "expire", "add", "remove", "pop", "trim", "edit"]
    """The last five change a part of the value, and leave its expiry alone."""
    type: str = "string"
    elements: Sequence[Sequence[bytes]] = ()
    number: int = 0
    """How many elements a pop removes or a trim keeps, or how long an edit makes a string at least."""
    ttl: int = NO_TTL
    condition: bytes = b""


def accesses_of(words: list[bytes], now_ns: int) -> list[Access] | None:
    """Empty for a command that touches no key, and None for one that lacks an argument."""
    parse = _PARSERS.get(words[0].lower())
    try:
        return (parse(words[1:], now_ns) or None) if parse else []
    except (IndexError, ValueError):
        return None


def _unescaped(text: bytes) -> bytes:
    """A stand-in of the right length, which a checksum tells from others. Decoding would be slower."""
    if b"\\" not in text:
        return text
    length = len(_ESCAPE.sub(b"_", text))
    return zlib.crc32(text).to_bytes(4).ljust(length, b"_")[:length]


def _grouped(words: list[bytes], size: int) -> list[Sequence[bytes]]:
    return list(zip(*[map(_unescaped, words)] * size, strict=True))


def _ttl(option: bytes, number: bytes, now_ns: int) -> int:
    unit_ns, is_absolute = _TTL_OPTIONS[option]
    return min(max(int(number) * unit_ns - now_ns * is_absolute, 0), NEVER)


def _ttl_among(options: list[bytes], now_ns: int, default: int) -> int:
    for place, option in enumerate(map(bytes.lower, options)):
        if option in _TTL_OPTIONS:
            return _ttl(option, options[place + 1], now_ns)
        if option in (b"keepttl", b"persist"):
            return NO_TTL if option == b"keepttl" else NEVER
    return default


def _condition_among(options: list[bytes]) -> bytes:
    return next((option for option in map(bytes.lower, options) if option in _CONDITIONS), b"")


def _set(words: list[bytes], now_ns: int) -> list[Access]:
    key, value, *options = words
    ttl, condition = _ttl_among(options, now_ns, NEVER), _condition_among(options)
    write = Access(key, "set", elements=[[_unescaped(value)]], ttl=ttl, condition=condition)
    return [Access(key, "read"), write] if b"get" in map(bytes.lower, options) else [write]


def _getex(words: list[bytes], now_ns: int) -> list[Access]:
    read, ttl = Access(words[0], "read"), _ttl_among(words[1:], now_ns, NO_TTL)
    return [read] if ttl == NO_TTL else [read, Access(words[0], "expire", ttl=ttl)]


def _zadd(words: list[bytes], _: int) -> list[Access]:
    key, *rest = words
    while rest[0].lower() in (*_CONDITIONS, b"ch", b"incr"):
        del rest[0]
    return [Access(key, "add", "zset", _grouped(rest[::-1], 2))]


def _ltrim(words: list[bytes], _: int) -> list[Access]:
    start, stop = int(words[1]), int(words[2])
    if (start < 0) == (stop < 0):
        return [Access(words[0], "trim", "list", number=stop - start + 1)]
    return [Access(words[0], "pop", "list", number=max(start - stop - 1, 0))]


_Parser = Callable[[list[bytes], int], list[Access]]


def _expire(option: bytes) -> _Parser:
    return lambda words, now: [
        Access(words[0], "expire", ttl=_ttl(option, words[1], now), condition=_condition_among(words[2:]))
    ]


def _add(type: str, words_each: int = 1) -> _Parser:
    return lambda words, _: [Access(words[0], "add", type, _grouped(words[1:], words_each))]


def _mset(*options: bytes) -> _Parser:
    return lambda words, now: [
        _set([key, value, *options], now)[0] for key, value in zip(words[::2], words[1::2], strict=True)
    ]


_BY_NAMES: dict[bytes, _Parser] = {
    b"get getrange substr getbit hget hmget hgetall hkeys hvals lindex lrange smembers sismember smismember "
    b"srandmember zrange zrevrange zrangebyscore zrevrangebyscore zrangebylex zscore zmscore zrank zrevrank "
    b"json.get": lambda words, _: [Access(words[0], "read")],
    b"mget": lambda words, _: [Access(key, "read") for key in words],
    b"getex": _getex,
    b"getdel": lambda words, _: [Access(words[0], "read"), Access(words[0], "delete")],
    b"getset": lambda words, now: _set([*words, b"get"], now),
    b"set": _set,
    b"setex": lambda words, now: _set([words[0], words[2], b"ex", words[1]], now),
    b"psetex": lambda words, now: _set([words[0], words[2], b"px", words[1]], now),
    b"mset": _mset(),
    b"setnx msetnx": _mset(b"nx"),
    b"append": _add("string"),
    b"hset hmset hsetnx hincrby hincrbyfloat": _add("hash", 2),
    b"lpush rpush": _add("list"),
    b"sadd": _add("set"),
    b"zadd zincrby": _zadd,
    b"hdel srem zrem": lambda words, _: [Access(words[0], "remove", elements=_grouped(words[1:], 1))],
    b"lpop rpop": lambda words, _: [Access(words[0], "pop", "list", number=int([*words, b"1"][1]))],
    b"ltrim": _ltrim,
    b"lset lrem": lambda words, _: [Access(words[0], "pop", "list")],
    b"incr incrby incrbyfloat decr decrby": lambda words, _: [Access(words[0], "edit")],
    b"setbit": lambda words, _: [Access(words[0], "edit", number=int(words[1]) // 8 + 1)],
    b"setrange": lambda words, _: [
        Access(words[0], "edit", number=int(words[1]) + len(_unescaped(words[2])))
    ],
    b"json.set": lambda words, _: [Access(words[0], "edit", number=len(_unescaped(words[2])))],
    b"del unlink": lambda words, _: [Access(key, "delete") for key in words],
    b"expire": _expire(b"ex"),
    b"pexpire": _expire(b"px"),
    b"expireat": _expire(b"exat"),
    b"pexpireat": _expire(b"pxat"),
    b"persist": lambda words, _: [Access(words[0], "expire", ttl=NEVER)],
}
_PARSERS = {name: parse for names, parse in _BY_NAMES.items() for name in names.split()}
