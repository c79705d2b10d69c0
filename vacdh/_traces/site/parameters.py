"""The query parameters of a site's addresses. Their values are never kept: they may be secrets."""

from collections import Counter, defaultdict

import numpy as np
from numpy.typing import NDArray

from vacdh._traces.addresses import matching
from vacdh._traces.site.records import Parameter
from vacdh_core import TextIds

_SAMPLE, _MOST = 4000, 20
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
    shares, counts = Counter[bytes](), Counter[bytes]()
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


def _share_of_one_size(groups: list[list[int]]) -> float | None:
    alike = sum(max(Counter(sizes).values()) - 1 for sizes in groups)
    return alike / sum(len(sizes) - 1 for sizes in groups) if groups else None
