import shutil

import pytest

from tests.benchmarks.performance.processes import convert, generate


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("workloads")
    yield path
    shutil.rmtree(path)


@pytest.fixture(scope="session")
def zipf(folder):
    return generate(folder / "zipf.oracleGeneral", 10**6)


@pytest.fixture(scope="session")
def three_million(zipf, folder):
    return convert(zipf, folder / "short.oracleGeneral", "--limit", 3_000_000)
