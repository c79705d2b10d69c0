"""Only what may change the answer is said unasked, and only once."""

from tests.library.report.results_kit import result, rows
from vacdh import Results

EDGES = [f"logs/edge{number}.log" for number in range(4)]
RESULTS = Results(
    [result(trace=edge, format="nginx", skipped={"POST": 5}) for edge in EDGES],
    notices=(
        *(f"{edge}: Warning: {size} objects have no size." for size, edge in enumerate(EDGES, 7)),
        *(f"{edge}: Took line 1 for a title." for edge in EDGES),
        f"Bad rows are left out. The first is in {EDGES[0]}, line 3.",
        "mine ran in Python.",
    ),
)


def test_warnings_are_merged_and_details_are_counted():
    assert RESULTS.shown_notices() == [
        "Read 4 traces as nginx, and skipped 20 rows. --verbose shows 5 notes.",
        "mine ran in Python.",
        "Warning: edge0.log: 7 objects have no size. Likewise for edge1.log, edge2.log and edge3.log.",
    ]


def test_verbose_and_the_json_lose_nothing(cli, tmp_path):
    RESULTS.to_json(tmp_path / "r.json")
    ended = cli("report r.json --verbose --json -")
    assert ended.json["notices"] == list(RESULTS.notices)
    for text in "edge3.log: 10 objects", "for a title. Likewise for edge1.log", "line 3":
        assert text in ended.err


def test_a_warning_stands_above_the_finding():
    text = " ".join(rows(repr(RESULTS)))
    assert text.index("Warning:") < text.index("The mean latency of lru")


def test_two_warnings_about_one_trace_are_not_merged():
    notices = ("Warning: web: column 3 is odd.", "Warning: web: column 4 is odd.")
    assert Results([result()], notices=notices).shown_notices() == list(notices)
