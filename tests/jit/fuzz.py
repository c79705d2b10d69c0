"""Runs generated hook bodies both compiled and in Python: ``python -m tests.jit.fuzz --bodies 20000``.

It runs in checked mode, prints each body on which the two differ, and ends with the counts as JSON.
"""

import argparse
import collections
import faulthandler
import json
import os
import random
import sys
import tempfile

from tests.jit.hook_bodies import STEPPED_ASIDE, both_ways, random_body
from vacdh_jit import NotCompilableError


def fault_in(body, counts):
    counts["bodies"] += 1
    try:
        outcomes = list(both_ways(body))
    except NotCompilableError as refusal:
        return refusal.__cause__ and f"the compiler failed: {refusal.__cause__!r}"
    counts["compiled"] += 1
    for arguments, in_python, compiled in outcomes:
        counts["calls"] += 1
        if compiled == STEPPED_ASIDE:
            counts["stepped aside"] += 1
        elif compiled != in_python:
            return f"for {arguments}: {_difference(in_python, compiled)}"
        else:
            counts["same error" if isinstance(compiled, str) else "same result"] += 1
    return None


def _difference(in_python, compiled):
    if isinstance(in_python, str) or isinstance(compiled, str) or in_python[0] != compiled[0]:
        first, second = (each if isinstance(each, str) else each[0] for each in (in_python, compiled))
        return f"Python gives {first}, and compiled code {second}"
    fields = {name: (text, compiled[1][name]) for name, text in in_python[1].items()}
    return {name: pair for name, pair in fields.items() if pair[0] != pair[1]} or "the next draws differ"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bodies", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first body")
    parser.add_argument("--optimised", action="store_true", help="as for users, which takes longer")
    options, counts = parser.parse_args(), collections.Counter(faults=0)
    faulthandler.enable()
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(VACDH_CHECKED="1" if options.optimised else "quick", VACDH_CACHE_DIR=folder)
        try:
            for seed in range(options.first, options.first + options.bodies):
                body = random_body(random.Random(seed).choice)
                if fault := fault_in(body, counts):
                    counts["faults"] += 1
                    print(f"Body {seed}, {fault}\n{body}\n", flush=True)
                if counts["bodies"] % 100 == 0:
                    print(dict(counts), file=sys.stderr, flush=True)
        finally:
            print(json.dumps(counts))
    return int(counts["faults"] > 0)


if __name__ == "__main__":
    sys.exit(main())
