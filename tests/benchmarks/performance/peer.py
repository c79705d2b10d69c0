"""Replays a trace with libcachesim, and prints the miss ratio: ``peer.py TRACE POLICY CAPACITY``."""

import sys
from collections import OrderedDict

import libcachesim


def python_lru(capacity):
    return libcachesim.PluginCache(
        capacity,
        cache_init_hook=lambda parameters: OrderedDict(),
        cache_hit_hook=lambda order, request: order.move_to_end(request.obj_id),
        cache_miss_hook=lambda order, request: order.__setitem__(request.obj_id, None),
        cache_eviction_hook=lambda order, request: order.popitem(last=False)[0],
        cache_remove_hook=lambda order, obj_id: order.pop(obj_id, None),
        cache_free_hook=lambda order: order.clear(),
    )


def reader(path):
    if not path.endswith(".csv"):
        return libcachesim.TraceReader(path, libcachesim.TraceType.ORACLE_GENERAL_TRACE)
    layout = libcachesim.ReaderInitParam(has_header=True, has_header_set=True, obj_id_is_num_set=True)
    layout.time_field, layout.obj_id_field, layout.obj_size_field = 1, 2, 3
    return libcachesim.TraceReader(path, libcachesim.TraceType.CSV_TRACE, layout)


if __name__ == "__main__":
    trace, policy, capacity = sys.argv[1:]
    make = python_lru if policy == "python-lru" else getattr(libcachesim, policy)
    print(make(int(capacity)).process_trace(reader(trace))[0])
