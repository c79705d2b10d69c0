"""https://docs.aws.amazon.com/elasticloadbalancing/latest/application/load-balancer-access-logs.html"""

import attrs

from trace_formats._vendors._vendor import KnownVendor

ALB = KnownVendor(
    name="an Application Load Balancer",
    marks="target_processing_time",
    start="request_creation_time",
    end="time",
    logs_end=True,
    method="request_verb",
    request="request",
    url="request_url",
    status="elb_status_code",
    size="sent_bytes",
    duration="request_processing_time+target_processing_time+response_processing_time:s",
    upstream="target_processing_time:s",
)
# Its time is that at which it received the request.
CLASSIC = attrs.evolve(
    ALB,
    name="a Classic Load Balancer",
    marks="backend_processing_time",
    start="time timestamp",
    end="",
    duration="request_processing_time+backend_processing_time+response_processing_time:s",
    upstream="backend_processing_time:s",
)
