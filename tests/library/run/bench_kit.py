"""Plugins and comparisons that the tests of ``bench`` share."""

import sys
from pathlib import Path

POLICIES = Path(__file__).with_name("policies")
"""Files at a fixed path, so that their compiled code is reused from one test run to the next."""

VACDH = [sys.executable, "-m", "vacdh"]


def package_source(name, body=""):
    """A module that offers FIFO under another name, with further lines in its class."""
    return f'''
import attrs
from vacdh_core import hookimpl, parameter
from vacdh_plugins._classic.fifo import Fifo

@attrs.define
class Outsider(Fifo):
    """Comes from [bold]outside."""
    name = "{name}"
    {body}

@hookimpl
def vacdh_policies():
    return [Outsider]
'''


def without_times(results):
    return [{key: value for key, value in result.items() if not key.endswith("_time")} for result in results]
