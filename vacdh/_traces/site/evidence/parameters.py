"""The query parameters of a site's addresses. Their values are never kept: they may be secrets."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from vacdh._traces.addresses import matching, shortened_keys, without_parameters
from vacdh._traces.ids.interning import Interner
from vacdh._traces.site.records import Parameter
from vacdh_core import TextIds

_SAMPLE, _MOST, _FEWEST = 4000, 20, 10
_LONGEST_NAME = 40


def parameters_of(
    addresses: TextIds, requests: NDArray[np.int64], sizes: NDArray[np.int64]
) -> tuple[Parameter, ...]:
    """The most requested. Of very many addresses it reads the busiest, and an even sample of the others."""
    sample = np.flatnonzero(matching("*?*", addresses))
    weights = np.ones(len(sample))
    if len(sample) > _SAMPLE:
        half = _SAMPLE // 2
        order = sample[np.argpartition(-requests[sample], half)]
        others = np.sort(order[half:])[np.linspace(0, len(sample) - half - 1, half).astype(int)]
        sample, weights = np.append(order[:half], others), np.repeat([1, (len(sample) - half) / half], half)
    shares, counts = defaultdict[bytes, float](float), defaultdict[bytes, float](float)
    answers: dict[bytes, dict[tuple[bytes, ...], list[int]]] = defaultdict(lambda: defaultdict(list))
    for address, obj, weight in zip(addresses[sample], sample.tolist(), weights.tolist(), strict=True):
        path, _, query = address.partition(b" ")[0].partition(b"?")
        pairs = [pair.partition(b"=") for pair in query.split(b"&")[:_MOST]]
        for name in {name for name, equals, _ in pairs if equals and 0 < len(name) <= _LONGEST_NAME}:
            shares[name] += weight * int(requests[obj])
            counts[name] += weight
            answers[name][path, *(key + value for key, _, value in pairs if key != name)].append(sizes[obj])
    total = int(requests.sum())
    return tuple(
        Parameter(
            name=name.decode("utf-8", "backslashreplace"),
            share=shares[name] / total,
            addresses=counts[name] / len(addresses),
            same_size=_share_of_one_size([each for each in answers[name].values() if len(each) > 1]),
        )
        for name in sorted(shares, key=lambda name: (-shares[name], name))[:_MOST]
    )


def ignored_parameters(
    parameters: Sequence[Parameter], addresses: TextIds, sizes: NDArray[np.int64], was_held: NDArray[np.int8]
) -> tuple[str, ...]:
    """Those that the server leaves out of its key, so that an address never seen before finds a copy.

    `was_held` is 1 or 0 for an address that first appears late in the log, by whether it did; or else -1.
    """
    late = np.flatnonzero((was_held >= 0) & matching("*?*", addresses))
    if np.count_nonzero(was_held[late]) < _FEWEST:
        return ()
    pages, _ = Interner().intern(without_parameters(["*"], addresses))
    _, firsts = Interner().intern(pages.astype(np.int64) << 32 | sizes & 0xFFFFFFFF)
    variants = np.setdiff1d(late, firsts, assume_unique=True)[-_SAMPLE:]
    names, sample = [], addresses[variants]
    for each in parameters:
        found = was_held[
            variants[matching(f"*?{each.name}=*", sample) | matching(f"*?*&{each.name}=*", sample)]
        ]
        if len(found) >= _FEWEST and found.mean() > 0.5 and (each.same_size is None or each.same_size > 0.9):
            names.append(each.name)
    keys = shortened_keys(names, addresses)
    merged = np.count_nonzero(keys != np.arange(len(keys)))
    return tuple(names) if np.count_nonzero(sizes != sizes[keys]) < 0.1 * merged else ()


def _share_of_one_size(groups: list[list[int]]) -> float | None:
    alike = sum(max(Counter(sizes).values()) - 1 for sizes in groups)
    return alike / sum(len(sizes) - 1 for sizes in groups) if groups else None
