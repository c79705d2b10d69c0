"""Compiled code gives Python's result or Python's error. Set VACDH_HOOK_BODIES for a longer search."""

import os

from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from tests.jit.hook_bodies import INPUTS, both_ways, random_body
from vacdh_jit.errors import NotCompilableError

BODIES = int(os.environ.get("VACDH_HOOK_BODIES", "8"))


@settings(
    max_examples=BODIES,
    derandomize=True,
    deadline=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.generate, Phase.shrink],
)
@given(st.randoms(use_true_random=False))
def test_generated_hooks_agree_with_python(generator):
    body = random_body(generator.choice)
    try:
        outcomes = list(both_ways(body))
    except NotCompilableError as refusal:
        assert refusal.__cause__ is None, body  # noqa: PT017
        return
    for arguments, in_python, compiled in outcomes:
        assert compiled == in_python, f"{arguments}\n{body}"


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
