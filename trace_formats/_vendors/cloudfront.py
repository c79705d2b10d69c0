"""https://docs.aws.amazon.com/AmazonCloudFront/latest/DeveloperGuide/standard-logs-reference.html"""

from trace_formats._vendors._vendor import KnownVendor

# The second names are those of Athena's usual table.
CLOUDFRONT = KnownVendor(
    name="CloudFront",
    marks="x-edge-location x-edge-result-type x-edge-request-id x-host-header result_type+host_header",
    end="timestamp(ms) timestamp time",
    logs_end=True,
    method="cs-method method",
    host="x-host-header host_header cs(Host)",
    url="cs-uri-stem uri",
    query="cs-uri-query query_string",
    status="sc-status status",
    size="sc-content-len sc-bytes bytes",
    duration="time-taken:s",
    cache="x-edge-response-result-type response_result_type x-edge-result-type result_type",
    site="x-edge-location location",
)

STANDARD_FIELDS = (
    "date time x-edge-location sc-bytes _ cs-method cs(Host) cs-uri-stem sc-status _ _ cs-uri-query _ "
    "x-edge-result-type _ x-host-header _ _ time-taken _ _ _ x-edge-response-result-type _ _ _ _ _ _ _ "
    "sc-content-len sc-range-start sc-range-end"
)
"""Those of a standard log, in order, for rows that have lost their header."""

REAL_TIME_FIELDS = (
    "sc-status sc-bytes cs-method _ x-host-header cs-uri-stem _ x-edge-location _ _ time-taken _ _ _ _ _ "
    "cs-uri-query x-edge-response-result-type _ _ _ _ _ _ _ sc-content-len sc-range-start sc-range-end"
)
"""Those of a real-time log, from its status on. The viewer's host has its name in a standard log."""
