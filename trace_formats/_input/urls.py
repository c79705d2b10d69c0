"""What may be said about a URL or a row. A URL's user, password, query and fragment may all be secrets."""

import re

URL = re.compile(r"(\w+::)*[A-Za-z][\w+.-]+://")

_TEMPLATE = r"[$%][^/@\s]*+(?!@)"  # A log format has variables where a URL has its host.
_URL_IN_TEXT = re.compile(rf"[A-Za-z][\w+.-]{{1,30}}:(?://|/(?=[^/\s]*@))(?!{_TEMPLATE})\S*[^\s'\".,)]")
_HOST = r"(?:\[[\w:.%]*\]|[^/?#@:]*)(?::\d*)?(?:[/?#]|::|$)"
# Where no host follows the scheme, a password holds a character that should have been escaped.
_CREDENTIALS = re.compile(rf"://(?:[^/?#]*@(?={_HOST})|(?!{_HOST})(?:[^?]*|.*)@)", re.DOTALL)
_HARMLESS_VALUE = r'\*\*\*|\$|%[a-zA-Z]\b|%\{|(?:[\d.,:-]{1,14}|[A-Z_]{1,12}|[a-z]{1,6})(?:[\s"]|$)'
_SECRET_NAME = r"(?:token|secret|passw(?:or)?d|pwd|auth|authorization|cookie|session|sig|signature|api.?key)"


def public_part(url: str) -> str:
    return re.split("[?#]", _CREDENTIALS.sub("://", url), maxsplit=1)[0]


def without_secrets(text: str) -> str:
    """A message or a label, with every URL in it reduced to its public part. `Path` drops a slash."""
    return _URL_IN_TEXT.sub(lambda url: public_part(re.sub("://?", "://", url[0], count=1)), text)


def masked(row: str) -> str:
    """A piece of a log, with ``***`` for whatever may be a password or a token.

    A torn line may start anywhere in a query, so a value is hidden even if its name is unknown.
    """
    secret_name = rf"""\b(?:bearer|basic) |\b(?:auth|hello)" |{_SECRET_NAME}\\?["']?(?:: ?|=|%3D)\\?["']?"""
    # Each keeps its group, and hides the rest.
    for secret in (
        r"(://)[^/\s]*(?=@)",  # a user and a password
        r'([^\s=:]\?)(?=\w)[^\s"]+',  # a query
        rf'(?i)({secret_name})(?:(?<=" ).+|(?<=")[^"]+|(?:bearer |basic )?[^\s"]+)',
        rf'(\w(?:=|%3[Dd]))(?!{_HARMLESS_VALUE})[^\s"]+',
        r"()\b(?=[\w-]*\d)(?=[\w-]*[a-z])(?=[\w-]*[A-Z])[A-Za-z\d][\w-]{19,}",  # a long, random word
    ):
        row = re.sub(secret, r"\1***", row)
    return row
