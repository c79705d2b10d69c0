"""Caches the calls of a function, however their arguments are spelt."""

import functools
import inspect
from collections.abc import Callable, Hashable
from inspect import Parameter
from typing import Any, Concatenate, NamedTuple, ParamSpec, Protocol, Self, TypeVar, overload

from vacdh._live.fetching.fetcher import Fetcher
from vacdh._live.settings import Ttl
from vacdh._live.storage.store import Store
from vacdh_core import UsageError

_P = ParamSpec("_P")
_Q = ParamSpec("_Q")
_T = TypeVar("_T")
_R_co = TypeVar("_R_co", covariant=True)
_Key = tuple[Any, ...]
_KEYWORDS, _DEFAULT = object(), object()
"""In a key, these start the further keyword arguments, and stand for a default that cannot be hashed."""


class CacheInfo(NamedTuple):
    """The fields of `functools.lru_cache`. A miss is a call that ran the function."""

    hits: int
    misses: int
    maxsize: int
    currsize: int


class Memoized(Protocol[_P, _R_co]):
    """What `Cache.memoize` returns, for type checkers."""

    __name__: str

    @property
    def __wrapped__(self) -> Callable[_P, _R_co]: ...
    def __call__(self, *args: _P.args, **kwargs: _P.kwargs) -> _R_co: ...
    def invalidate(self, *args: Any, **kwargs: Any) -> bool: ...
    def cache_info(self) -> CacheInfo: ...
    def cache_clear(self) -> None: ...

    # A class method, a method, and all else.
    @overload
    def __get__(
        self: "Memoized[Concatenate[type[Any], _Q], _R_co]", instance: object, owner: type
    ) -> "Memoized[_Q, _R_co]": ...
    @overload
    def __get__(self, instance: None, owner: type) -> Self: ...
    @overload
    def __get__(
        self: "Memoized[Concatenate[_T, _Q], _R_co]", instance: _T, owner: type
    ) -> "Memoized[_Q, _R_co]": ...
    @overload
    def __get__(self, instance: object, owner: type) -> Self: ...


def memoized(
    function: Callable[..., Any],
    store: Store,
    fetcher: Fetcher,
    *,
    capacity: int,
    key: Callable[..., Hashable] | None,
    typed: bool,
    ttl: Ttl,
) -> Any:
    if inspect.isgeneratorfunction(function) or inspect.isasyncgenfunction(function):
        raise UsageError("A cached generator would be empty after its first use; return a list instead")
    hit, calls, runs = store.hit, 0, 0

    def run(call: tuple[Any, Any]) -> Any:
        nonlocal runs
        runs += 1
        return function(*call[0], **call[1])

    def call(*args: Any, **kwargs: Any) -> Any:
        nonlocal calls
        calls += 1
        key = prefix + args if len(args) == arity and not kwargs else key_of(*args, **kwargs)
        entry = hit(key)
        return entry.value if entry else fetcher.get(key, run, (args, kwargs), ttl)

    async def call_async(*args: Any, **kwargs: Any) -> Any:
        nonlocal calls
        calls += 1
        key = prefix + args if len(args) == arity and not kwargs else key_of(*args, **kwargs)
        entry = hit(key)
        return entry.value if entry else await fetcher.aget(key, functools.partial(run, (args, kwargs)), ttl)

    def invalidate(*args: Any, **kwargs: Any) -> bool:
        try:
            return store.invalidate(key_of(*args, **kwargs))
        except TypeError as error:
            error.add_note(
                "invalidate() takes the arguments of a call. For a method, the instance comes first"
            )
            raise

    def cache_info() -> CacheInfo:
        return CacheInfo(max(calls - runs, 0), runs, capacity, store.count_calls(wrapper))

    def cache_clear() -> None:
        nonlocal calls, runs
        store.clear(wrapper)
        calls = runs = 0

    wrapper: Any = functools.wraps(function)(call_async if inspect.iscoroutinefunction(function) else call)
    prefix = (wrapper,)
    key_of, arity = _key_function(wrapper, function, key, typed)
    wrapper.invalidate, wrapper.cache_info, wrapper.cache_clear = invalidate, cache_info, cache_clear
    wrapper._vacdh_key_of = key_of
    return wrapper


def full_key(key: Any, store: Store) -> Any:
    """The key of a call, for the function and some arguments in a tuple. Any other key stays as it is."""
    if type(key) is tuple and key and inspect.isfunction(key[0]) and not store.find(key):
        key_of = getattr(key[0], "_vacdh_key_of", None)
        try:
            return key_of(*key[1:]) if key_of else key
        except TypeError:
            pass
    return key


def _key_function(
    wrapper: object, function: Callable[..., Any], key: Callable[..., Hashable] | None, typed: bool
) -> tuple[Callable[..., _Key], int]:
    """What makes a call's key; and how many positional arguments are their own key, or -1."""

    def as_spelt(*args: Any, **kwargs: Any) -> _Key:
        return (wrapper, *args, *_keywords(kwargs))

    def by_user(*args: Any, **kwargs: Any) -> _Key:
        chosen = key(*args, **kwargs)  # type: ignore[misc]
        return (wrapper, *chosen) if type(chosen) is tuple and typed else (wrapper, chosen)

    def by_signature_or_as_spelt(*args: Any, **kwargs: Any) -> _Key:
        try:
            return by_signature(*args, **kwargs)
        except TypeError:  # A decorator in between takes other arguments than it declares.
            return (*as_spelt(*args, **kwargs), _KEYWORDS)

    def with_types(*args: Any, **kwargs: Any) -> _Key:
        plain = untyped(*args, **kwargs)
        return (*plain, *map(type, plain))

    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # Some built-in functions have no signature.
        untyped, arity = as_spelt, 1
    else:
        by_signature = _binder(wrapper, parameters, getattr(function, "__qualname__", "function"))
        is_plain = inspect.isfunction(function) and not vars(function)
        untyped = by_signature if is_plain else by_signature_or_as_spelt
        is_positional = all(each.kind <= Parameter.POSITIONAL_OR_KEYWORD for each in parameters)
        arity = len(parameters) if is_positional else -1
    if key:
        untyped = by_user
    return with_types if typed else untyped, -1 if key or typed else arity


def _binder(wrapper: object, parameters: list[Parameter], name: str) -> Callable[..., _Key]:
    """A function with these parameters that returns their values. `Signature.bind` is far slower."""
    spelling = {Parameter.VAR_POSITIONAL: "*{}", Parameter.VAR_KEYWORD: "*_vacdh_keywords({})"}
    values = "".join(f"{spelling.get(each.kind, '{}').format(each.name)}, " for each in parameters)  # type: ignore[call-overload]
    bare = inspect.Signature([Parameter(each.name, each.kind) for each in parameters])
    names = {"_vacdh_function": wrapper, "_vacdh_keywords": _keywords}
    binder: Any = eval(f"lambda {str(bare)[1:-1]}: (_vacdh_function, {values})", names)
    defaults = [(each, _hashable(each.default)) for each in parameters if each.default is not each.empty]
    binder.__defaults__ = tuple(value for each, value in defaults if each.kind != each.KEYWORD_ONLY)
    binder.__kwdefaults__ = {each.name: value for each, value in defaults if each.kind == each.KEYWORD_ONLY}
    binder.__qualname__ = name
    return binder  # type: ignore[no-any-return]


def _keywords(kwargs: dict[str, Any]) -> _Key:
    if not kwargs:
        return ()
    names = sorted(kwargs)
    return (_KEYWORDS, *names, *map(kwargs.get, names))


def _hashable(default: object) -> object:
    try:
        hash(default)
    except TypeError:
        return _DEFAULT
    return default
