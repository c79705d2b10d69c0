import json
import os
import shlex
import sys
import textwrap
import uuid
from pathlib import Path

import attrs
import pytest
from hypothesis import HealthCheck, settings

from vacdh_cli import _process, app

# The processes that tests and benchmarks start keep their bytecode, as a user's do.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# An example may include a compilation, so no deadline; and every run draws the same examples.
settings.register_profile(
    "seeded", deadline=None, derandomize=True, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def _outside_folder(variable):
    """Real traces and logs, which we may not redistribute."""
    if not os.environ.get(variable):
        pytest.skip(f"set {variable} to the folder of these samples")
    return Path(os.environ[variable]).resolve()


@pytest.fixture(scope="session")
def traces():
    return _outside_folder("VACDH_TRACES")


@pytest.fixture(scope="session")
def more_traces():
    return _outside_folder("VACDH_MORE_TRACES")


@pytest.fixture(scope="session")
def logs():
    return _outside_folder("VACDH_LOGS")


@pytest.fixture(scope="session")
def systems():
    return _outside_folder("VACDH_SYSTEMS")


@pytest.fixture(scope="session")
def site():
    return _outside_folder("VACDH_SITE")


@pytest.fixture(scope="session")
def reports():
    return _outside_folder("VACDH_REPORTS")


@attrs.frozen
class Ended:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs a command line, given as words and paths, in an empty folder and at 80 columns."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "VACDH_NO_PLUGINS"):
        monkeypatch.delenv(name, raising=False)

    def run(*parts):
        words = [
            word for part in parts for word in (shlex.split(part) if isinstance(part, str) else [str(part)])
        ]
        return Ended(_process.run(app, words), *capsys.readouterr())

    return run


@pytest.fixture
def bench(cli):
    """The JSON results of a ``vacdh bench`` that must succeed."""

    def run(*parts):
        ended = cli("bench", *parts, "--json -")
        assert ended.status == 0, ended.err
        return ended.json["results"]

    return run


@pytest.fixture
def abacab(tmp_path):
    """Objects of 100 bytes, a second apart. In 200 bytes, LRU misses a, b, c, b and FIFO a, b, c, a, b."""
    path = tmp_path / "abacab.csv"
    path.write_text("time,id,size\n" + "".join(f"{time},{id},100\n" for time, id in enumerate("abacab")))
    return path


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs a package of plugins for this test, as pip would."""

    def install_package(name, source, version="1.2"):
        site, module = tmp_path / "site", f"plugin_{uuid.uuid4().hex}"
        about = site / f"{name.replace('-', '_')}-{version}.dist-info"
        about.mkdir(parents=True)
        (about / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
        (about / "entry_points.txt").write_text(f"[vacdh]\n{name} = {module}\n")
        (site / f"{module}.py").write_text(textwrap.dedent(source))
        monkeypatch.setattr(sys, "path", [*sys.path, str(site)])
        # Python lists a folder again only if its date has changed, which may take a tick of the clock.
        sys.path_importer_cache.pop(str(site), None)

    return install_package
