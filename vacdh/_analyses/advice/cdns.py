"""What each CDN calls a setting. The keys are the kinds of change, and the vendors' names in logs."""

_SWR = "stale-while-revalidate in the origin's Cache-Control"

SETTINGS: dict[str, dict[str, str]] = {
    "Akamai": {
        "bypass": "the Caching behavior, set to No Store",
        "drop": "the Cache Key Query Parameters behavior",
        "stale": "the Cache Prefreshing behavior, which comes nearest",
        "ttl": "the Caching behavior's max-age",
        "errors": "the Cache HTTP Error Responses behavior",
        "shield": "Tiered Distribution",
    },
    "Azure Front Door": {
        "bypass": "a rule's route configuration override, with caching disabled",
        "drop": "the query string caching behavior Ignore Specified Query Strings",
        "ttl": "a rule's cache duration",
    },
    "Cloudflare": {
        "bypass": "a Cache Rule with Bypass cache",
        "drop": "the query string of a Cache Rule's Cache Key",
        "stale": _SWR,
        "ttl": "a Cache Rule's Edge TTL",
        "errors": "a Cache Rule's Status code TTL",
        "shield": "Tiered Cache",
    },
    "CloudFront": {
        "bypass": "a cache behavior with the policy CachingDisabled",
        "drop": "the cache policy's query strings, set to allExcept",
        "stale": _SWR,
        "ttl": "the origin's Cache-Control, or the cache policy's TTLs",
        "errors": "Error Caching Minimum TTL",
        "shield": "Origin Shield",
    },
    "Fastly": {
        "bypass": "return(pass) in vcl_recv",
        "coalesce": "request collapsing",
        "drop": "querystring.filter in vcl_recv",
        "stale": "beresp.stale_while_revalidate",
        "ttl": "beresp.ttl, or the origin's Surrogate-Control",
        "errors": "beresp.ttl where beresp.status is 404",
        "shield": "shielding",
    },
    "Google Cloud": {
        "bypass": "a backend service with Cloud CDN disabled",
        "coalesce": "cdnPolicy.requestCoalescing",
        "drop": "cdnPolicy.cacheKeyPolicy.queryStringBlacklist",
        "stale": "cdnPolicy.serveWhileStale",
        "ttl": "cdnPolicy.defaultTtl, or the origin's Cache-Control",
        "errors": "cdnPolicy.negativeCaching",
    },
}
