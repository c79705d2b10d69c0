"""Each way of installing gives a working product, away from the checkout."""

import contextlib
import json
import os
import shutil
import stat

import pytest

from tests.release.environments import ROOT, Environment, build, run

BENCH = ["bench", "-p", "lru", "--json", "-"]


def assert_compiled(output, *policies):
    assert {(each["policy"], each["compiled"]) for each in json.loads(output)["results"]} == {
        (policy, True) for policy in policies
    }


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """A plain install, with no extras."""
    folder = tmp_path_factory.mktemp("wheel")
    return Environment(folder / "venv", build("wheel", folder))


@contextlib.contextmanager
def read_only(*folders):
    modes = {
        path: path.stat().st_mode for f in folders for path in [f, *f.rglob("*")] if not path.is_symlink()
    }
    for path, mode in modes.items():
        path.chmod(mode & ~(stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH))
    try:
        yield
    finally:
        for path, mode in modes.items():
            path.chmod(mode)


def bench_with_nowhere_to_write(environment, tmp_path):
    home, temporary = tmp_path / "home", tmp_path / "temporary"
    home.mkdir()
    temporary.mkdir()
    variables = {
        k: v for k, v in environment.variables.items() if k not in ("VACDH_CACHE_DIR", "XDG_CACHE_HOME")
    }
    variables |= {"HOME": str(home), "TMPDIR": str(temporary)}
    # Root ignores permissions, unless it gives that power up.
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    unprivileged = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if is_root else []
    with read_only(environment.folder, home):
        output = run(*unprivileged, environment.scripts / "vacdh", *BENCH, cwd=home, env=variables)
    assert list(home.iterdir()) == []
    assert_compiled(output, "lru")


def test_wheel(wheel, tmp_path):
    bench_with_nowhere_to_write(wheel, tmp_path)
    assert wheel.run("python", "-m", "vacdh", "--version", cwd=tmp_path).startswith("vacdh 0.")
    typed = {marker.parent.name for marker in wheel.folder.rglob("site-packages/*/py.typed")}
    assert typed >= {"vacdh", "vacdh_core", "vacdh_plugins", "trace_formats"}


def test_shell_completion(wheel, tmp_path):
    asking = {"_VACDH_COMPLETE": "complete_bash", "COMP_WORDS": "vacdh list-p", "COMP_CWORD": "1"}
    assert run(wheel.scripts / "vacdh", env=wheel.variables | asking).split() == ["list-policies"]


def test_a_missing_extra_is_listed_with_its_remedy(wheel, tmp_path):
    (lrb,) = json.loads(wheel.run("vacdh", "list-policies", "lrb", "--json", "-", cwd=tmp_path))
    assert "pip install" in lrb["missing_requirement"]


def test_example_packages(wheel, tmp_path):
    examples = shutil.copytree(ROOT / "docs" / "examples", tmp_path / "examples")
    wheel.install(*examples.glob("vacdh-*"))
    assert "It compiles." in wheel.run("vacdh", "check-policy", "hyperbolic", cwd=tmp_path)
    log = examples / "vacdh-cloudfront" / "sample.log"
    assert_compiled(wheel.run("vacdh", *BENCH, log, "-p", "hyperbolic", cwd=tmp_path), "lru", "hyperbolic")
    assert "hyperbolic" not in wheel.run("vacdh", "list-policies", "--no-plugins", cwd=tmp_path)

    wheel.install("pytest")
    for module in examples.glob("*/vacdh_*.py"):
        module.unlink()  # So that the tests import what was installed.
    wheel.run("pytest", cwd=examples)


def test_sdist(tmp_path):
    bench_with_nowhere_to_write(Environment(tmp_path / "venv", build("sdist", tmp_path)), tmp_path)


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a git checkout")
def test_git_url(tmp_path):
    bench_with_nowhere_to_write(Environment(tmp_path / "venv", f"git+{ROOT.as_uri()}"), tmp_path)
