"""Compiled code gives Python's result or Python's error. `tests.jit.fuzz` makes a longer search."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.jit.hook_bodies import INPUTS, both_ways


@pytest.mark.parametrize(
    "options",
    [
        "--bodies 20",
        pytest.param("--first 20 --bodies 300", marks=pytest.mark.slow),
        pytest.param("--first 320 --bodies 30 --optimised", marks=pytest.mark.slow),
    ],
)
def test_generated_hooks_agree_with_python_in_checked_mode(options):
    command = [sys.executable, "-m", "tests.jit.fuzz", *options.split()]
    ended = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    counts = json.loads(ended.stdout)
    # A compiler that refused everything, or always stepped aside, would never differ.
    assert counts["compiled"] >= 0.9 * counts["bodies"]
    assert counts["same result"] >= 0.4 * counts["calls"]
    assert counts.get("stepped aside", 0) <= 0.1 * counts["calls"]


PITFALLS = {
    "return (b + 1) ** -1": "0.3333333333333333",
    "return 1000 >> (b * 32)": "0",
    "if a > 5: late = 1\nreturn late": "UnboundLocalError",
    "return math.log(a // 5)": "ValueError",
    "return self.bytes[1] + self.bytes[2]": "np.uint8(199)",
    "return self.singles[0] * 3": "np.float32(0.3)",
    "return 0.9 ** (b * 10)": repr(0.9**20),
    "return round(x + 2.175, 2)": "2.67",
    "return ~(a < b)": "-2",
    "self.wide[1:] += self.wide[:-1]\nreturn self.wide[2]": "np.uint64(5)",
    "return ((b * 0x9E3779B97F4A7C15) & (2**64 - 1)) >> 60": "3",
    "best = math.inf\nbest = min(best, 2**60 + a)\nreturn best": str(2**60 + 1),
    "return (2**53 + a) / 1, 2**53 + a > 2.0**53": "(9007199254740992.0, True)",
    "return math.sqrt(-a)": "ValueError",
    "return math.exp(1000 * a)": "OverflowError",
    "return int(math.inf * a)": "OverflowError",
    "return (x - 0.5) ** -0.5": "ZeroDivisionError",
    "return 1 << -a": "ValueError",
    "self.bytes[0] = 255 + a": "OverflowError",
    "self.grid += self.bytes": "ValueError",
    "self.grid.flat[12 * a] += 1": "IndexError",
    "return sum(next(iter(range(k))) for k in range(a))": "RuntimeError",
    "self.members.difference_update(k for k in self.members)": "RuntimeError",
    "del self.items[a:b]\ndel self.items[:a]\nreturn self.items": "[2, 1]",
    "return min(self.members or self.items, key=lambda k: (-k, k))": "3",
    "return [x] * (a << 60)": "MemoryError",
    "for k in self.order: del self.order[k]": "RuntimeError",
}


def test_known_pitfalls_give_what_python_does():
    """One function holds them all, as compiling takes the time. Its arguments are always 1, 2 and 0.5."""
    cases = [
        f"if a == {n}:\n a = a - {n} + 1\n {code.replace(chr(10), chr(10) + ' ')}\n return"
        for n, code in enumerate(PITFALLS)
    ]
    outcomes = list(both_ways("\n".join(cases), [(n, *INPUTS[1][1:]) for n in range(len(PITFALLS))]))
    for (code, expected), (_, in_python, compiled) in zip(PITFALLS.items(), outcomes, strict=True):
        assert compiled == in_python, code
        assert (compiled if isinstance(compiled, str) else compiled[0]) == expected, code
