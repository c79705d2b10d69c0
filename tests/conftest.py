import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The processes that tests and benchmarks start keep their bytecode, as a user's do.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# An example may include a compilation, so no deadline; and every run draws the same examples.
settings.register_profile(
    "seeded", deadline=None, derandomize=True, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def traces():
    """The folder of real sample traces, which we may not redistribute."""
    if not os.environ.get("VACDH_TRACES"):
        pytest.skip("set VACDH_TRACES to the folder of sample traces")
    return Path(os.environ["VACDH_TRACES"]).resolve()
