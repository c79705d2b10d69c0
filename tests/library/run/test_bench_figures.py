"""The command's figures on real traces, against those of independent programs."""

import pytest

SLOTS = "cmu/trace.csv"
WIKI = "wiki/client_100k.tr.zst"
BLOCKS = "cloudphysics/cloudPhysicsIO.oracleGeneral.bin.zst"

# Total latency from the simulator of "Caching with Delayed Hits" (cmu-snap/Delayed-Hits).
DELAYED_HITS = [
    (SLOTS, "-c 12 -l 100s --bandwidth inf", {"lru": 418326, "lru-mad": 397154}),
    (SLOTS, "-c 48 -l 10s --bandwidth inf", {"lru": 30166, "lru-mad": 29430}),
    (SLOTS, "-c 121 -l 1000s --bandwidth inf", {"lru": 4141484, "lru-mad": 3969434}),
]

# Misses from libCacheSim 0.3.5.
LIBCACHESIM = [
    (
        WIKI,
        "-c 20MB -l 0 --bandwidth inf",
        {
            "fifo": 90737,
            "lru": 89343,
            "lfu": 77962,
            "clock": 88615,
            "sieve": 78154,
            "s3-fifo": 76279,
            "arc": 76744,
            "gdsf": 66834,
            "belady": 68529,
        },
    ),
    (
        WIKI,
        "-c 200MB -l 0 --bandwidth inf",
        {
            "fifo": 78079,
            "lru": 74846,
            "lfu": 69576,
            "clock": 73540,
            "sieve": 69576,
            "s3-fifo": 70908,
            "arc": 69346,
            "gdsf": 63493,
            "belady": 62473,
        },
    ),
    (
        BLOCKS,
        "-c 100MB -l 0 --bandwidth inf",
        {
            "fifo": 93763,
            "lru": 93716,
            "lfu": 92368,
            "clock": 93668,
            "sieve": 92368,
            "s3-fifo": 91412,
            "arc": 91405,
            "gdsf": 90274,
            "belady": 82481,
        },
    ),
]

# Hits, delayed hits, misses and total latency from a separate simulator that agrees with both of those.
SEPARATE_SIMULATOR = [
    (
        WIKI,
        "-c 20MB -l 10ms --rate 10000",
        {
            "lru": (10177, 996, 88827, 896.782646337),
            "fifo": (8504, 1454, 90042, 911.138031724),
            "lru-mad": (30402, 128, 69470, 699.032924287),
            "va-cdh": (30455, 127, 69418, 698.504673467),
        },
    ),
    (
        WIKI,
        "-c 20MB -l 100ms --rate 10000",
        {
            "lru": (7539, 7227, 85234, 8893.691582723),
            "fifo": (5238, 9027, 85735, 9032.003798032),
            "lru-mad": (31118, 1062, 67820, 6839.451285728),
            "va-cdh": (31144, 1052, 67804, 6837.460454938),
            "va-cdh:omega=0:window=1000": (30986, 1087, 67927, 6851.542761327),
        },
    ),
    (
        WIKI,
        "-c 200MB -l 10ms --rate 10000",
        {
            "lru": (25044, 191, 74765, 752.249309743),
            "fifo": (21612, 431, 77957, 785.298221968),
            "lru-mad": (36253, 87, 63660, 640.705975433),
            "va-cdh": (36255, 87, 63658, 640.685428513),
        },
    ),
    (
        WIKI,
        "-c 200MB -l 100ms --rate 10000",
        {
            "lru": (23934, 1804, 74262, 7521.457830978),
            "fifo": (19210, 3772, 77018, 7895.275625593),
            "lru-mad": (35610, 830, 63560, 6401.849595614),
            "va-cdh": (35616, 827, 63557, 6401.335430162),
        },
    ),
    (
        BLOCKS,
        "-c 100MB -l 100ms --bandwidth 100MB/s",
        {
            "lru": (19612, 562, 93698, 9458.97394287),
            "lru-mad": (21735, 425, 91712, 9251.014813425),
            "va-cdh": (21661, 443, 91768, 9258.190430375),
        },
    ),
    (
        BLOCKS,
        "-c 100MB -l 100ms --bandwidth 100MB/s --clock trace",
        {"lru": (19462, 764, 93646, 9483.38875136)},
    ),
]


@pytest.fixture
def run(bench, traces):
    def by_label(trace, options, policies):
        results = bench(traces / trace, options, "--baseline none -p", ",".join(policies))
        assert all(result["compiled"] for result in results)
        return {result["label"]: result for result in results}

    return by_label


@pytest.mark.parametrize(("trace", "options", "expected"), DELAYED_HITS)
def test_total_latency_equals_the_delayed_hits_simulator(run, trace, options, expected):
    assert {label: r["total_latency"] for label, r in run(trace, options, expected).items()} == expected


@pytest.mark.parametrize(("trace", "options", "expected"), LIBCACHESIM)
def test_misses_at_zero_latency_equal_libcachesim(run, trace, options, expected):
    assert {label: r["misses"] for label, r in run(trace, options, expected).items()} == expected


@pytest.mark.parametrize(("trace", "options", "expected"), SEPARATE_SIMULATOR)
def test_outcomes_equal_a_separate_simulator(run, trace, options, expected):
    found = {
        label: (r["hits"], r["delayed_hits"], r["misses"], r["total_latency"])
        for label, r in run(trace, options, expected).items()
    }
    assert found == expected
