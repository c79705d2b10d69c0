"""Workloads for the learning policies, and a way to put their estimators on a bench."""

import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

from vacdh_core import CacheState, Random
from vacdh_core._driver import Batch
from vacdh_core._state import Ledger
from vacdh_jit.columns import Tables


def numbered(objects, sizes):
    """Requests a millisecond apart, for objects that are small numbers already."""
    sizes = np.broadcast_to(np.asarray(sizes, np.int64), len(objects)).copy()
    return Batch(np.arange(len(objects)) * 10**6, objects.astype(np.int32), sizes, int(objects.max()) + 1)


def zipf(requests, objects):
    """Popularity with exponent 0.9, and sizes of 1 to 40,000 bytes."""
    random = np.random.default_rng(0)
    weights = np.arange(1, objects + 1) ** -0.9
    drawn = random.choice(objects, requests, p=weights / weights.sum())
    return numbered(drawn, random.integers(1, 40_001, objects)[drawn])


def loop(requests, objects):
    """Equal objects in a cycle. If they do not all fit, whoever evicts by recency has no hits."""
    return numbered(np.arange(requests) % objects, 1)


def cache_around(estimator, objects=10):
    """Give an estimator's columns rows. Return a cache to show it, and the ledger to set that cache by."""
    ledger = Ledger(capacity=1000)
    Tables((ledger, estimator)).grow(objects)
    return CacheState(ledger, Random(), None), ledger


_PEER = """
import sys, time
from libcachesim import *
cache, reader = {cache}, TraceReader(sys.argv[1], TraceType.ORACLE_GENERAL_TRACE)
start = time.process_time()
print(*cache.process_trace(reader), time.process_time() - start)
"""


class PeerRun(NamedTuple):
    miss_ratio: float
    byte_miss_ratio: float
    cpu_seconds: float


def run_libcachesim(cache, trace, folder):
    """Replay through the cache that an expression makes.

    It gets a process of its own, which holds its LightGBM to one thread and starts its random numbers afresh.
    """
    records = np.zeros(len(trace), [("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
    records["id"], records["size"], records["next"] = trace.objects + 1, trace.sizes, -1
    path = folder / "trace.oracleGeneral"
    records.tofile(path)
    command = [sys.executable, "-c", _PEER.format(cache=cache), path]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"OMP_THREAD_LIMIT": "1"})
    path.unlink()
    if "LRB is not installed" in done.stderr:
        pytest.skip("this build of libcachesim has no LRB")
    assert done.returncode == 0, done.stderr
    return PeerRun(*map(float, done.stdout.splitlines()[-1].split()))
