"""https://docs.aws.amazon.com/AmazonS3/latest/userguide/LogFormat.html"""

import re

import numpy as np

from trace_formats._lines.patterns import Pattern
from trace_formats._tables.table import Table
from trace_formats._vendors._vendor import KnownVendor

_OF_THE_REQUEST = re.compile(rb"(?i)(x-amz-[\w-]+|x-id|awsaccesskeyid|signature|expires|response-[\w-]+)=")


def _keep_objects_query(table: Table) -> None:
    """A query may name a version. The rest of it signs the request, and differs each time."""
    if "query" not in table:
        return
    request = table._columns["query"].spelled_out()
    column = Pattern.parse("$_?$query HTTP/$_").split(request, ("query",))[0]["query"]
    queries = [b""] * len(table)
    for row in np.flatnonzero(~column.is_empty()).tolist():
        queries[row] = b"&".join(
            part for part in column.cell(row).split(b"&") if not _OF_THE_REQUEST.match(part)
        )
    table.put("query", queries)


S3 = KnownVendor(
    name="S3",
    marks="turnaroundtime+objectsize",
    start="requestdatetime time",
    method="operation",
    reads=("REST.GET.OBJECT", "WEBSITE.GET.OBJECT"),
    host="bucket bucket_name",
    url="key",
    query="request_uri",
    status="httpstatus",
    size="bytessent",
    whole="objectsize",
    duration="totaltime:ms",
    prepare=_keep_objects_query,
)
