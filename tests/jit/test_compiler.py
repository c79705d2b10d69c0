import math
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import attrs
import numpy as np
import psutil
import pytest

from tests.support import lehmer_trace, simulate
from vacdh_core import Policy, Queue, compiled, parameter, state
from vacdh_jit.pages import zero_pages

LIMITS = (2, 5)


def clamp(value, low=LIMITS[0], high=LIMITS[1]):
    return max(low, min(value, high))


@attrs.define
class Account:
    BONUS = 100
    mode: str
    history: np.ndarray
    total: float = 0
    notes: dict = attrs.Factory(dict)

    def __len__(self):
        return len(self.history)

    def __contains__(self, value):
        return value == self.history[0]

    @property
    def bonus(self):
        return self.BONUS if self.mode == "rich" else 0

    @staticmethod
    def halve(value):
        return value / 2

    def deposit(self, amount, factor=1):
        self.total += self.halve(amount) * factor + self.bonus


@pytest.mark.parametrize(("mode", "total"), [("rich", 208.5), ("poor", 8.5)])
def test_plain_python_compiles(mode, total):
    @compiled
    def work(account, amount):
        account.deposit(clamp(amount))
        account.deposit(clamp(amount, high=4), factor=3)
        account.history[1] = math.ldexp(1.0, amount.bit_length())
        return bool(account) and 7 in account and 8 not in account and len(account) == 2

    account = Account(mode, np.array([7.0, 0.0]))
    assert work(account, 9) is True
    assert (account.total, account.history[1]) == (total, 16)


@attrs.define
class Drifting(Policy):
    name = "drifting"
    step: float = parameter(0.5)
    level: int = state(0)
    queue: Queue = state(Queue)

    def victim(self, cache, newcomer):
        self.level += self.step
        return newcomer


def test_a_field_that_starts_whole_can_become_a_float():
    runs = [simulate(Drifting(), lehmer_trace(True), 1, compile=each).simulation for each in (True, False)]
    assert runs[0].compiled
    assert runs[0].engine.policy.level == runs[1].engine.policy.level > 1000


SCRIPT = """
    import sys, attrs, helpers
    from helpers import Base, shift
    from vacdh_core import compiled

    OFFSET = 1

    @attrs.define
    class Child(Base):
        def value(self):
            return self.inherited() + shift(OFFSET) + helpers.FACTOR + helpers.TABLE[0] + self.CONSTANT

    print(compiled(lambda child: child.value())(Child()), "vacdh_jit.codegen" in sys.modules)
"""
HELPERS = """
    import attrs, numpy
    FACTOR = 10
    TABLE = numpy.array([100])
    DEEP = 1000

    def shift(x, by=10000):
        return x + DEEP + by

    @attrs.define
    class Base:
        CONSTANT = 100000

        def inherited(self):
            return 1000000
"""


class Project:
    def __init__(self, folder):
        self.folder = folder
        self.environment = {**os.environ, "VACDH_CACHE_DIR": str(folder / "cache")}
        (folder / "main.py").write_text(textwrap.dedent(SCRIPT))
        (folder / "helpers.py").write_text(textwrap.dedent(HELPERS))

    def start(self):
        command = [sys.executable, "-B", "main.py"]
        return subprocess.Popen(
            command, cwd=self.folder, env=self.environment, stdout=subprocess.PIPE, text=True
        )

    def run(self):
        return self.start().communicate()[0].strip()

    def edit(self, name, old, new):
        file = self.folder / name
        file.write_text(file.read_text().replace(old, new, 1))


def test_stored_code_is_reused_until_anything_in_it_changes(tmp_path):
    project = Project(tmp_path)
    workers = [project.start(), project.start()]
    assert [worker.communicate()[0].split()[0] for worker in workers] == ["1111111"] * 2
    assert project.run() == "1111111 False"
    project.edit("main.py", "OFFSET = 1", "OFFSET = 2")
    assert project.run() == "1111112 True"
    for changed, old in enumerate(["= 10", "[100", "DEEP = 1000", "by=10000", "T = 100000", "n 1000000"], 2):
        project.edit("helpers.py", old, old.replace("1", "2"))
        assert project.run() == f"{'2' * changed:1>7} True"


def test_a_damaged_or_unusable_store_only_costs_a_compilation(tmp_path):
    project = Project(tmp_path)
    project.run()
    (stored,) = (tmp_path / "cache").iterdir()
    stored.write_bytes(stored.read_bytes()[:-200])
    assert project.run() == "1111111 True"

    (tmp_path / "temporary").mkdir()
    project.environment |= {"VACDH_CACHE_DIR": str(stored / "x"), "TMPDIR": str(tmp_path / "temporary")}
    assert [project.run(), project.run()] == ["1111111 True", "1111111 False"]


def test_a_redefined_constant_takes_effect_within_one_process():
    """As when a notebook's cell is edited and run again."""
    scope = {}
    exec("def read(): return LEVEL", scope)
    for level in (1, 2, 2.5):
        scope["LEVEL"] = level
        assert compiled(scope["read"])() == level


def test_a_redefined_range_takes_effect_too():
    scope = {}
    exec("def count(): return len(LEVELS)", scope)
    for length in (2, 3):
        scope["LEVELS"] = range(length)
        assert compiled(scope["count"])() == length


def test_a_function_that_does_not_compile_runs_in_python_to_the_same_effect():
    @compiled
    def total(text, account):
        account.total = np.zeros(1)[0] + account.history[0] * 2
        return text[0] + text[1]

    account = Account("poor", np.array([200], np.uint8))
    with pytest.warns(UserWarning, match=r"total runs in Python: .*zeros\(\) does not compile"):
        assert total(np.array([200, 100], np.uint8), account) == 300
    assert (account.total, type(account.history)) == (400, np.ndarray)


@pytest.mark.parametrize("failure", [MemoryError, RuntimeError])
def test_a_passing_failure_of_the_compiler_is_not_stored(failure, tmp_path, monkeypatch):
    def fail(assembly):
        raise failure

    def add(a):
        return a + len(name)

    name = failure.__name__
    monkeypatch.setenv("VACDH_CACHE_DIR", str(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr("vacdh_jit.store.machine.assemble", fail)
        with (
            pytest.raises(MemoryError) if failure is MemoryError else pytest.warns(UserWarning, match="fault")
        ):
            compiled(add)(1)
    assert not list(tmp_path.iterdir())
    assert compiled(add)(1) == 1 + len(name)
    assert len(list(tmp_path.iterdir())) == 1


def test_a_full_store_is_left_with_no_part_files(tmp_path, monkeypatch):
    def write_half(file, content):
        file.touch()
        raise OSError("No space left on device")

    monkeypatch.setenv("VACDH_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("pathlib.Path.write_bytes", write_half)
    assert compiled(lambda a: a * 41)(2) == 82
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have other rules")
def test_untouched_state_may_be_larger_than_memory():
    if Path("/proc/sys/vm/overcommit_memory").read_text().strip() == "2":
        pytest.skip("this system never promises more memory than it has")
    size = 4 * psutil.virtual_memory().total + 2 * psutil.swap_memory().total
    assert zero_pages(size)[size - 1] == 0
