"""Plays the league of all policies, and writes its figures into the docs.

    python -m tests.benchmarks.league $TRACES

Each part replaces the text between its two markers, ``<!-- NAME -->`` and ``<!-- end -->``.
"""

import argparse
from pathlib import Path

import vacdh
from tests.benchmarks.league_games import FILES, HELD_OUT, OFFLINE, ONLINE, RATE, Games, mean_gain
from tests.benchmarks.league_recovery import NEWBORN, SHOWN, WINDOW, Recovery
from tests.benchmarks.league_variants import CHANGES, VARIANTS
from trace_formats import Synthetic

DOCS = Path(__file__).parents[2] / "docs"
PAGES = ("explanation/ldd.md", "reference/league.md")


def table(header, rows, text_columns=1):
    rules = ["---" if number < text_columns else "--:" for number in range(len(header))]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [header, rules, *rows])


def points(value, digits=1, sign=""):
    return "" if value is None else f"{round(value, digits) + 0.0:{sign}.{digits}f}"


def worst_gain(settings, policy):
    return min(setting.gains[policy] for setting in settings)


def near_best(settings, policy):
    return sum(setting.behind(policy) <= 1 for setting in settings)


def best_single_rival(settings):
    return max((name for name in ONLINE if name != "ldd"), key=lambda name: mean_gain(settings, name))


def targets(settings):
    def judged(chosen):
        rival, ours = best_single_rival(chosen), mean_gain(chosen, "ldd")
        lead, over_paper = ours - mean_gain(chosen, rival), ours - mean_gain(chosen, "va-cdh")
        worst, near = worst_gain(chosen, "ldd"), near_best(chosen, "ldd")
        cells = [
            (f"{points(lead, 2)} (`{rival}`)", lead >= 3),
            (points(over_paper, 2), over_paper >= 5),
            (points(worst, 2), worst >= -0.5),
            (f"{near} of {len(chosen)}", near >= 0.9 * len(chosen)),
        ]
        return [text if is_met else f"{text}, **missed**" for text, is_met in cells]

    aims = [
        "Mean gain above the best single other policy",
        "Mean gain above `va-cdh`",
        "Lowest gain",
        "Settings within a point of the best other policy",
    ]
    held_out = [setting for setting in settings if setting.workload in HELD_OUT]
    columns = aims, ["3", "5", "-0.5", "90%"], judged(settings), judged(held_out)
    return table(["", "Target", "All workloads", "Held out"], zip(*columns, strict=True))


def by_mean_gain(settings, policies):
    return sorted(policies, key=lambda name: -mean_gain(settings, name))


def standings(settings):
    rows = [
        [
            f"`{name}`" + " (offline)" * (name in OFFLINE),
            points(mean_gain(settings, name)),
            points(worst_gain(settings, name)),
            near_best(settings, name) if name in ONLINE else "",
        ]
        for name in by_mean_gain(settings, ONLINE + OFFLINE)
    ]
    return table(["Policy", "Mean gain", "Lowest gain", "Settings within a point of the best"], rows)


def every_setting(settings):
    sections = []
    for workload in dict.fromkeys(setting.workload for setting in settings):
        chosen = [setting for setting in settings if setting.workload == workload]
        rows = [["LRU's total latency (s)", *(f"{setting.lru_seconds:,.1f}" for setting in chosen)]]
        rows.append(["Gain at the lower bound", *(points(setting.bound) for setting in chosen)])
        for name in by_mean_gain(chosen, OFFLINE) + by_mean_gain(chosen, ONLINE):
            marks = ["**" * (name in ONLINE and setting.behind(name) <= 0) for setting in chosen]
            cells = [mark + points(s.gains[name]) + mark for s, mark in zip(chosen, marks, strict=True)]
            rows.append([f"`{name}`" + " (offline)" * (name in OFFLINE), *cells])
        title = workload + " (held out)" * (workload in HELD_OUT)
        sections.append(f"### {title}\n\n" + table(["", *(setting.conditions for setting in chosen)], rows))
    return "\n\n".join(sections)


def losses(settings):
    rows = [
        [s.workload, s.conditions, f"`{s.best_rival}`", points(s.gains[s.best_rival]), points(s.gains["ldd"])]
        for s in sorted(settings, key=lambda setting: -setting.behind("ldd"))
        if s.behind("ldd") > 0.5
    ]
    return table(["Workload", "Setting", "Winner", "Its gain", "`ldd`'s gain"], rows, text_columns=3)


def league(games):
    settings = games.league(ONLINE + OFFLINE, bound=True)
    return {
        "targets": targets(settings),
        "standings": standings(settings),
        "settings": every_setting(settings),
        "losses": losses(settings),
    }


def beyond(games):
    groups, rows = games.beyond(ONLINE), []
    for title, settings in groups.items():
        rival = best_single_rival(settings)
        rows.append(
            [
                title,
                points(mean_gain(settings, "ldd")),
                points(worst_gain(settings, "ldd")),
                f"{points(mean_gain(settings, rival))} (`{rival}`)",
                f"{near_best(settings, 'ldd')} of {len(settings)}",
            ]
        )
    header = ["", "Mean gain", "Lowest gain", "Best other policy", "Within a point of the best"]
    everything = [setting for settings in groups.values() for setting in settings]
    return {"beyond": table(header, rows), "losses beyond": losses(everything)}


def parts(games):
    settings = games.league(["ldd", *VARIANTS.values()])
    held_out, rows = [setting for setting in settings if setting.workload in HELD_OUT], []
    for label in by_mean_gain(settings, VARIANTS)[::-1]:
        means = [mean_gain(chosen, label) - mean_gain(chosen, "ldd") for chosen in (settings, held_out)]
        worst = min(setting.gains[label] - setting.gains["ldd"] for setting in settings)
        change = CHANGES[VARIANTS[label].change]
        rows.append([change, *(points(mean, 2, "+") for mean in means), points(worst, 1, "+")])
    return {"parts": table(["Change", "All workloads", "Held out", "Worst setting"], rows)}


def recovery(games):
    measured, rows = Recovery.measure(), []
    measured.plot(DOCS / "explanation/ldd-recovery.png")
    for number, name in list(enumerate(measured.names))[1:]:
        ratios = [points(100 * measured.of_phase(policy, number).mean()) for policy in (*SHOWN, NEWBORN)]
        lagging = measured.lagging(number)
        until = WINDOW * (lagging.nonzero()[0].max(initial=-1) + 1)
        rows.append([name, *ratios, f"{lagging.sum()} of {len(lagging)}", f"{until:,}"])
    header = ["Change to", *(f"`{name}`" for name in SHOWN), "Restarted", "Windows behind", "Last behind at"]
    return {"recovery": table(header, rows)}


def speed(games):
    def seconds(trace, policy, capacity):
        options = {"baseline": None, "rate": RATE, "limit": 10**6, "jobs": 1}
        return vacdh.bench(trace, policy=policy, capacity=capacity, **options)[0].replay_time

    workloads = {name: games.traces / FILES[name] for name in ("Wiki", "web07", "orm-night")}
    workloads["Zipf, a million objects"] = Synthetic(requests=10**6, objects=10**6)
    rows = []
    for name, trace in workloads.items():
        rows.append([name])
        for capacity in ("1%", "10%"):
            rounds = [[seconds(trace, policy, capacity) for policy in ("ldd", "lhd")] for _ in range(5)]
            ours, theirs = map(min, zip(*rounds, strict=True))
            rows[-1].append(f"{ours / theirs:.2f}")
    return {"speed": table(["`ldd`'s time over `lhd`'s", "At 1%", "At 10%"], rows)}


PARTS = {part.__name__: part for part in (league, beyond, parts, recovery, speed)}


def publish(name, text):
    marker = f"<!-- {name} -->"
    (page,) = (DOCS / page for page in PAGES if marker in (DOCS / page).read_text("utf-8"))
    before, rest = page.read_text("utf-8").split(marker)
    page.write_text(f"{before}{marker}\n\n{text}\n\n{rest[rest.index('<!-- end -->') :]}", "utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("traces", type=Path, help="the folder of traces")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS), help="the parts to run")
    parser.add_argument("--resume", type=Path, help="a file that keeps finished runs, to be used again")
    parser.add_argument("--jobs", type=int, help="the most runs at once")
    arguments = parser.parse_args()
    if missing := [file for file in FILES.values() if not (arguments.traces / file).is_file()]:
        parser.error(f"{arguments.traces} lacks {', '.join(missing)}; docs/reference/league.md gives origins")
    if "lrb" not in ONLINE:
        parser.error("the league needs every policy: pip install 'vacdh[lrb]'")
    games = Games(arguments.traces, arguments.resume, arguments.jobs)
    for part in arguments.only:
        for name, text in PARTS[part](games).items():
            publish(name, text)
            print(f"\n{name}\n\n{text}", flush=True)


if __name__ == "__main__":
    main()
