"""Lists of plugins as users type them, such as ``lru,va-cdh:omega=0,1``. Policies and servers share them."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence

from vacdh_core import UsageError
from vacdh_core._driver import split_settings

MAX_RUNS = 100_000


def split_plugins(text: str, option: str, starts_plugin: Callable[[str], bool]) -> list[str]:
    """Split at the commas that start a plugin. The others list the values of a parameter."""
    plugins: list[str] = []
    for piece in map(str.strip, text.split(",")):
        if not piece:
            raise UsageError(f"{option} {text!r} has an empty value; separate values with single commas")
        if plugins and "=" in plugins[-1] and not starts_plugin(piece):
            plugins[-1] += f",{piece}"
        else:
            plugins.append(piece)
    return plugins


def listed_values(settings: str) -> dict[str, list[str]]:
    """The distinct values of each parameter in ``omega=0,1:window=5``."""
    return {key: list(dict.fromkeys(values.split(","))) for key, values in split_settings(settings).items()}


def combinations(choices: Mapping[str, Sequence[str]]) -> Iterator[dict[str, str]]:
    """Every way to take one of each parameter's values."""
    check_run_count(math.prod(map(len, choices.values())))
    return (dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values()))


def check_run_count(runs: int) -> None:
    if runs > MAX_RUNS:
        raise UsageError(f"A sweep has at most {MAX_RUNS:,} runs; list fewer values")
