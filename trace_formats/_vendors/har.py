"""A browser's HTTP archive: http://www.softwareishard.com/blog/har-12-spec/"""

from trace_formats._vendors._vendor import KnownVendor

HAR = KnownVendor(
    name="a browser (HAR)",
    marks="startedDateTime+request.url",
    start="startedDateTime",
    method="request.method",
    url="request.url",
    status="response.status",
    size="response.bodySize response.content.size",
    duration="time:ms",
    upstream="timings.wait:ms",
)
