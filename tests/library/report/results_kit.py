"""Made-up results, and readers for what is shown of them."""

import html.parser

from vacdh import Result, Results


def result(label="lru", total_latency=10.0, **fields):
    """A run of 1,000 requests, where LRU's total is 10 s. So a total of 8 s is a mean of 8 ms."""
    policy, *settings = label.split(":")
    parameters = {key: float(value) for key, value in (setting.split("=") for setting in settings)}
    misses = fields.get("misses", 1000)
    counts = {"requests": 1000, "hits": 1000 - misses, "delayed_hits": 0, "misses": misses, "first_misses": 0}
    counts |= {"bytes_requested": 1000, "bytes_fetched": misses, "peak_fetches": 1}
    counts |= dict.fromkeys(("p50_latency", "p99_latency", "p999_latency", "latency"), 0.01)
    counts |= {"trace": "web", "capacity": 1000, "baseline": "lru", "improvement": 1 - total_latency / 10}
    counts["capacity_given"] = str(fields.get("capacity", 1000))
    counts["server_parameters"] = dict(each.split("=") for each in fields.get("server", "").split(":")[1:])
    return Result(
        policy=policy, label=label, parameters=parameters, total_latency=total_latency, **counts | fields
    )


def sweep(field, values, **totals):
    """Each policy's totals, one for each value of the field."""
    return [
        result(label, total, **{field: value})
        for label, row in totals.items()
        for value, total in zip(values, row, strict=True)
    ]


def timeline(*means, warmup=0):
    """Windows of a second. Each has ten requests, or none if it has no mean."""
    return [
        {"start": at, "end": at + 1, "requests": 10 * bool(mean), "mean_latency": mean, "warmup": at < warmup}
        for at, mean in enumerate(means)
    ]


def rows(shown):
    """The lines of a text, or of the table of some results, with single spaces."""
    text = shown if isinstance(shown, str) else repr(Results(shown))
    return [" ".join(line.split()) for line in text.splitlines()]


class Parsed(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.links = set(), "", []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data
