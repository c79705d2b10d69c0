"""The example package of the tutorial, as its entry point offers it."""

import importlib
import subprocess
import sys
import tomllib
from pathlib import Path

from tests.formats.reading import read
from vacdh_core._registry import Registry

EXAMPLE = Path(__file__).parents[2] / "docs/examples/vacdh-cloudfront"


def test_its_own_tests_pass():
    command = [sys.executable, "-B", "-m", "pytest", "-q", "-p", "no:cacheprovider", "test_cloudfront.py"]
    run = subprocess.run(command, cwd=EXAMPLE, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout


def test_its_entry_point_adds_a_format_that_wins_detection(monkeypatch):
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    ((name, module),) = project["entry-points"]["vacdh"].items()
    monkeypatch.syspath_prepend(EXAMPLE)
    registry = Registry(outside_plugins=False)
    registry.register(importlib.import_module(module), name, project["name"])
    trace = read(EXAMPLE / "sample.log", extra_formats=[registry.formats.find("cloudfront").cls])
    assert trace.format == "cloudfront"
