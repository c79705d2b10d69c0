"""Small files that are read together are still each a node's."""

import pytest

import vacdh


@pytest.mark.parametrize("as_folder", [True, False])
def test_each_of_many_files_is_an_edge(tmp_path, as_folder):
    # Each node is asked twice for the same object, so it misses once. One cache would miss once in all.
    paths = [tmp_path / f"node{n}.csv" for n in range(20)]
    for n, path in enumerate(paths):
        path.write_text(f"timestamp,key,bytes\n{1700000000 + n},a,1\n{1700000100 + n},a,1\n")
    options = {"policy": "lru", "capacity": 9, "server": "ideal:route=trace", "concat": True}
    (result,) = vacdh.bench(tmp_path if as_folder else paths, **options)
    assert (result.requests, result.misses, result.skipped) == (40, 20, {})
