from trace_formats import LineLog, Vendor
from vacdh_core import TraceFormat, hookimpl


class CloudFront(LineLog):
    """Amazon CloudFront's standard access logs, with the default fields."""

    name = "cloudfront"
    signature = r"\d{4}-\d\d-\d\d\t[\d:]{8}\t[A-Z]{3}\d"
    pattern = (
        "$date $time $edge $bytes $_ $method $_ $path $status $_ $_ $query $_ $result $_ $host $_ $_ "
        "$taken $_"
    ).replace(" ", "\t")
    vendor = Vendor(
        name="CloudFront",
        end="time",
        method="method",
        host="host",
        url="path",
        query="query",
        status="status",
        size="bytes",
        duration="taken:s",
        cache="result",
        site="edge",
    )


@hookimpl
def vacdh_trace_formats() -> list[type[TraceFormat]]:
    return [CloudFront]
