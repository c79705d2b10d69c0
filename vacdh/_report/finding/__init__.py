"""What a comparison found, in a sentence or a few. It claims no more than the statistics allow."""

import re

from vacdh._report.comparison import Comparison
from vacdh._report.finding.contests import Contests
from vacdh._report.finding.events import about_events
from vacdh._report.finding.overall import about_other_policies, over_traces

NO_WINNER = "No winner is named, since the simulation does not fit the log."


def finding(comparison: Comparison) -> str:
    if comparison.caution:
        return NO_WINNER
    events = list(about_events(comparison))
    if events and not (comparison.compares_policies or any(each.is_choice for each in comparison.dimensions)):
        return "\n".join(events)
    return "\n".join([*events, _ranking(comparison)])


def _ranking(comparison: Comparison) -> str:
    if comparison.compares_policies and comparison.traces > 1:
        return over_traces(comparison) + "."
    if comparison.compares_policies and (own := comparison.of_servers_as_they_are()):
        # One can change a server's configuration, but seldom its policy, so the configuration comes first.
        sentence = re.sub("^(No|Every|The|Keep) ", lambda word: word[0].lower(), Contests(own).sentence())
        policy = own.baselines[0] if len(own.baselines) == 1 else "each server's own policy"
        return f"With {policy}, {sentence}{about_other_policies(comparison)}."
    return Contests(comparison).sentence() + "."
