"""Plays the built-in policies in the league's conditions, and rewrites its page.

    python -m tests.benchmarks.league $TRACES [--only POLICY ...]

The figures are kept in league.csv. From them it draws league.png, and writes the text between
``<!-- NAME -->`` and ``<!-- end -->``.
"""

import argparse
import csv
import statistics
from pathlib import Path

from matplotlib.figure import Figure

import vacdh
from tests.support import REGISTRY
from trace_formats import Synthetic

REFERENCE = Path(__file__).parents[2] / "docs/reference"
RATE, LIMIT, CAPACITIES = 10_000, 400_000, ["1%", "10%", "40%"]
FILES = [
    "wiki/client_100k.tr.zst",
    "cloudphysics/cloudPhysicsIO.oracleGeneral.bin.zst",
    "weblog/nasa_aug95_head20k.log.zst",
    "caffeine/web07.txt.zst",
    "caffeine/orm-night.txt.zst",
    "more/tencent-1326.tr.zst",
    "more/tencent-2706.tr.zst",
    "more/wrccdc-answered.csv.zst",
    "more/dtrs.tr.zst",
    "more/w106.txt.zst",
    "more/P3.lis.zst",
]
HELD_OUT = [
    "wikimedia/wiki_sampled_test_trace.tsv.zst",
    "youtube/youtube.parsed.012908.S1.dat.zst",
    "weblog/apache_combined.log.zst",
    "more/tencent-3906.tr.zst",
    "more/mooncake_conversation.jsonl.zst",
]
"""Nothing in ldd was tuned on these. Keep it so."""
CONDITIONS = "Steady", "By object", "Noise", "TTL"
STARTS = {f"First {limit:,}": limit for limit in (2_000, 10_000, 50_000)}
SHIELD, FLUSH = "Shield", "Flush"
CONTENDERS = ["ldd", "gdsf", "va-cdh", "caffeine", "s3-fifo", "arc", "mq"]
"""These also play the starts, the shield and the flush."""
VARIANTS = ["gdsf:cost=latency", "lfuda:variant=paper"]
LEFT_OUT = ["lru", "lrb", "leaf-lru", "redis-random", "redis-ttl"]
"""The baseline; one that would double the time; and three that are here the same as lru or random."""
KEYS = "condition", "workload", "capacity"


def workloads(folder):
    """Each as its name, its trace, and the options that time it."""
    yield from ((Path(file).name, folder / file, {"rate": RATE}) for file in FILES + HELD_OUT)
    # A fixed rate would erase the only difference between these two, so they are drawn at that rate.
    for arrivals in "poisson", "pareto":
        yield arrivals, Synthetic(arrivals=arrivals, rate=float(RATE)), {}


def play(trace, timing, policies, with_bound, jobs):
    """Yield a workload's figures, each as its condition, its capacity, its column and a percentage."""

    def bench(**options):
        usual = {"latency": "10ms", "ttl": "none", "capacity": CAPACITIES, "limit": LIMIT, "jobs": jobs}
        results = vacdh.bench(trace, **usual | timing | options)
        if results.failures:
            raise SystemExit(results.failures[0].message)
        return results

    requests = bench(policy="lru", capacity="1%")[0].requests
    contenders = [policy for policy in policies if policy in CONTENDERS]
    conditions = {
        "Steady": {"bound": with_bound},
        "By object": {"latency_distribution": "constant:by-object=1", "bound": with_bound},
        "Noise": {"latency_distribution": "lognormal:sigma=1"},
        "TTL": {"ttl": requests / RATE / 4},
        **{name: {"limit": limit} for name, limit in STARTS.items() if limit < requests},
        FLUSH: {"rate": requests / 120, "event": "flush@60s", "warmup": "60s"},
    }
    for condition, options in conditions.items():
        for result in bench(
            policy=["lru", *(policies if condition in CONDITIONS else contenders)], **options
        ):
            if result.policy != "lru":
                yield condition, result.capacity_given, result.label, 100 * result.improvement
            elif result.lower_bound is not None:
                yield condition, result.capacity_given, "bound", saved(result.lower_bound, result)
    edges = {"server": "ideal:nodes=4:route=round-robin", "policy": "lru", "capacity": "0.25%"}
    for capacity in CAPACITIES:
        shields = [f"ideal:capacity={capacity}:policy={policy}" for policy in ["lru", *contenders]]
        results = {result.tiers[1]["policy"]: result for result in bench(shield=shields, **edges)}
        for policy in contenders:
            yield SHIELD, capacity, policy, saved(results[policy].total_latency, results["lru"])


def saved(total_latency, lru):
    return 100 * (1 - total_latency / lru.total_latency)


def read_figures():
    """For each setting, as a tuple of the `KEYS`, each column's percentage."""
    with (REFERENCE / "league.csv").open(encoding="utf-8", newline="") as file:
        return {
            tuple(row[key] for key in KEYS): {
                column: float(text) for column, text in row.items() if text and column not in KEYS
            }
            for row in csv.DictReader(file)
        }


def write_figures(figures):
    order = [*CONDITIONS, *STARTS, SHIELD, FLUSH]
    columns = ["bound", *means(select(figures, CONDITIONS))]
    with (REFERENCE / "league.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, [*KEYS, *columns], lineterminator="\n")
        writer.writeheader()
        for setting in sorted(figures, key=lambda setting: order.index(setting[0])):
            writer.writerow(dict(zip(KEYS, setting, strict=True)) | figures[setting])


def select(figures, conditions, files=None):
    names = files and [Path(file).name for file in files]
    return [
        row
        for (condition, workload, _), row in figures.items()
        if condition in conditions and (not names or workload in names)
    ]


def means(rows):
    """Each policy's mean improvement, best first."""
    policies = [column for column in rows[0] if column != "bound" and all(column in row for row in rows)]
    found = {policy: statistics.fmean(row[policy] for row in rows) for policy in policies}
    return dict(sorted(found.items(), key=lambda item: -item[1]))


def is_rival(label):
    return label != "ldd" and not REGISTRY.policies.find(label.split(":")[0]).cls.sees_future


def percent(value):
    return f"{round(value, 1) + 0.0:.1f}%"


def markdown(headings, rows):
    rule = ["---"] + ["--:"] * (len(headings) - 1)
    return "\n".join(f"| {' | '.join(row)} |" for row in [headings, rule, *rows])


def standing_of_ldd(figures, files=None):
    lines = []
    for condition in [*CONDITIONS, "Start"]:
        rows = select(figures, STARTS if condition == "Start" else [condition], files)
        mean = means(rows)
        rivals = list(filter(is_rival, mean))
        bounds = [row["bound"] for row in rows if "bound" in row]
        lines.append(
            [
                condition,
                percent(mean["ldd"]),
                percent(min(row["ldd"] for row in rows)),
                f"{percent(mean[rivals[0]])}, `{rivals[0]}`",
                f"{sum(max(map(row.get, rivals)) - row['ldd'] <= 1 for row in rows)} of {len(rows)}",
                percent(statistics.fmean(bounds)) if bounds else "",
            ]
        )
    return markdown(["Condition", "`ldd`", "Its worst", "Best other policy", "Near the best", "Bound"], lines)


def contest(figures, condition):
    """The contenders side by side."""
    rows = select(figures, [condition])
    mean = means(rows)
    worst = (min(row[policy] for row in rows) for policy in mean)
    lines = [["Mean", *map(percent, mean.values())], ["Worst", *map(percent, worst)]]
    return markdown([condition, *(f"`{policy}`" for policy in mean)], lines)


def draw(rows):
    policies = list(means(rows))[::-1]
    figure = Figure(figsize=(8, 0.22 * len(policies) + 1), layout="constrained")
    axes = figure.subplots()
    improvements = [[row[policy] for row in rows] for policy in policies]
    axes.boxplot(improvements, orientation="horizontal", showmeans=True, showfliers=False, whis=(5, 95))
    axes.set_yticklabels(policies)
    axes.axvline(0, color="grey", linewidth=0.8, zorder=0)
    axes.set_xlabel("Improvement over LRU (%): mean (triangle), quartiles, and 5th to 95th percentile")
    figure.savefig(REFERENCE / "league.png", dpi=110)


def publish(name, text):
    page, marker = REFERENCE / "league.md", f"<!-- {name} -->"
    before, rest = page.read_text("utf-8").split(marker)
    page.write_text(f"{before}{marker}\n\n{text}\n\n{rest[rest.index('<!-- end -->') :]}", "utf-8")
    print(f"\n{name}\n\n{text}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("traces", type=Path, help="the folder of traces")
    parser.add_argument("--only", nargs="+", help="play these policies, and keep the others' figures")
    parser.add_argument("--jobs", type=int, help="the most runs at once")
    arguments = parser.parse_args()
    if missing := [file for file in FILES + HELD_OUT if not (arguments.traces / file).is_file()]:
        parser.error(f"{arguments.traces} lacks {', '.join(missing)}; see docs/reference/research-traces.md")
    everyone = [entry.cls.name for entry in REGISTRY.policies if entry.cls.name not in LEFT_OUT] + VARIANTS

    figures = read_figures() if arguments.only else {}
    for name, trace, timing in workloads(arguments.traces):
        print(name, flush=True)
        played = play(trace, timing, arguments.only or everyone, not arguments.only, arguments.jobs)
        for condition, capacity, column, figure in played:
            figures.setdefault((condition, name, capacity), {})[column] = round(figure, 2) + 0.0
    write_figures(figures)
    draw(select(figures, CONDITIONS))
    publish("all workloads", standing_of_ldd(figures))
    publish("held out", standing_of_ldd(figures, HELD_OUT))
    publish("shield", contest(figures, SHIELD))
    publish("flush", contest(figures, FLUSH))


if __name__ == "__main__":
    main()
