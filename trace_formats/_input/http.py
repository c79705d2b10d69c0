"""HTTP and HTTPS as one plain download, which every server supports. A broken one is resumed if it can be."""

import base64
import http.client
import io
import urllib.parse
import urllib.request
from typing import Any

import urllib3

_PATIENCE_SECONDS = 120
_MOST_REDIRECTS = 10
_REMEDIES = {
    401: ". Give a user and a password before the host in the URL, as in user:password@host",
    403: ". Check the password or the token",
}


class RefusalError(Exception):
    """What a server did wrong, in words that hold nothing of the URL."""


def refusal(status: int) -> Exception:
    if status in (404, 410):
        return FileNotFoundError()
    phrase = http.client.responses.get(status, "")
    return RefusalError(f"the server answered {status} {phrase}".rstrip() + _REMEDIES.get(status, ""))


class _Retry(urllib3.Retry):
    def parse_retry_after(self, retry_after: str) -> float:
        try:
            seconds = super().parse_retry_after(retry_after)
        except urllib3.exceptions.InvalidHeader:
            return 0
        if seconds > _PATIENCE_SECONDS:
            raise RefusalError(f"the server is busy, and asks for a wait of over {_PATIENCE_SECONDS} seconds")
        return seconds


_RETRY = _Retry(
    status=5,
    connect=1,
    read=1,
    other=0,
    status_forcelist=(408, 429, 500, 502, 503, 504),
    backoff_factor=0.25,
    raise_on_status=False,
)


class Download(io.RawIOBase):
    """The body of a reply, as it is sent. `size` is its length, if the server has stated one."""

    _reply: Any = None

    def __init__(self, url: str) -> None:
        self._url, self._credentials = _without_credentials(url)
        self._get({})
        self._position = self._resumed_at = 0
        self.size: int | None = self._reply.length_remaining
        self.content_encoding: str = self._reply.headers.get("Content-Encoding", "").strip().lower()
        if self._reply.status == http.client.PARTIAL_CONTENT:
            total = self._reply.headers.get("Content-Range", "").rpartition("/")[2]
            if total != str(self.size):
                raise RefusalError("the server sent only a part of the file")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            count: int = self._reply.readinto(buffer)
        except urllib3.exceptions.HTTPError:
            if not self._resume():
                raise
            return self.readinto(buffer)
        if not count and self._resume():
            return self.readinto(buffer)
        self._position += count
        return count

    def close(self) -> None:
        if self._reply is not None:
            self._reply.close()
        super().close()

    def _resume(self) -> bool:
        """Servers hang up on a reader that pauses, as a long simulation does. Ask for the rest."""
        version = self._version()
        if not (self.size and self._resumed_at < self._position < self.size and any(version)):
            return False
        self._resumed_at = self._position
        self._get({"Range": f"bytes={self._position}-"})
        rest = f"bytes {self._position}-{self.size - 1}/{self.size}"
        if self._reply.headers.get("Content-Range") != rest or self._version() != version:
            raise RefusalError("the connection broke, and the server did not send the rest of the same file")
        return True

    def _version(self) -> tuple[str | None, str | None]:
        return self._reply.headers.get("ETag"), self._reply.headers.get("Last-Modified")

    def _get(self, headers: dict[str, str]) -> None:
        """Redirects are followed here, since each may need another proxy, and must not get the password."""
        url, home = self._url, "/".join(self._url.split("/")[:3]).lower() + "/"
        for _ in range(_MOST_REDIRECTS):
            if self._reply is not None:
                self._reply.close()
            is_home = f"{url.lower()}/".startswith((home, home.replace("http:", "https:", 1)))
            password = {"Authorization": self._credentials} if self._credentials and is_home else {}
            self._reply = _pool_for(url).request(
                "GET",
                url,
                headers={"User-Agent": "vacdh", "Connection": "close", **password, **headers},
                retries=_RETRY,
                timeout=_PATIENCE_SECONDS,
                redirect=False,
                preload_content=False,
                decode_content=False,
                enforce_content_length=False,
            )
            if not (location := self._reply.get_redirect_location()):
                break
            url = urllib.parse.urljoin(url, location)
        if self._reply.status >= http.client.MULTIPLE_CHOICES:
            raise refusal(self._reply.status)


def _pool_for(url: str) -> urllib3.PoolManager:
    """urllib3 does not look at ``https_proxy`` and ``no_proxy`` by itself."""
    parts = urllib.parse.urlsplit(url)
    if not (proxy := urllib.request.getproxies().get(parts.scheme)) or urllib.request.proxy_bypass(
        parts.netloc
    ):
        return urllib3.PoolManager()
    proxy, credentials = _without_credentials(proxy if "://" in proxy else f"http://{proxy}")
    return urllib3.ProxyManager(
        proxy, proxy_headers={"Proxy-Authorization": credentials} if credentials else {}
    )


def _without_credentials(url: str) -> tuple[str, str]:
    """The URL, and its user and password as the value of a header."""
    parts = urllib.parse.urlsplit(url)
    credentials, _, host = parts.netloc.rpartition("@")
    pair = urllib.parse.unquote_to_bytes(credentials if ":" in credentials else f"{credentials}:")
    return parts._replace(netloc=host).geturl(), credentials and f"Basic {base64.b64encode(pair).decode()}"
