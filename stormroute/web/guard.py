"""Decides who may ask, and how much they may send, before any route sees a request."""

from dataclasses import dataclass
from hmac import compare_digest
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from stormroute.web.listener import TOKEN_VARIABLE, is_loopback

LARGEST_BODY = 65_536

_OPEN_PATHS = ("/", "/healthz", "/openapi.json")
_SAFETY = {
    "content-security-policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; base-uri 'none'; "
        "form-action 'none'; frame-ancestors 'none'"
    ),
    "cross-origin-resource-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "cache-control": "no-cache",
}


@dataclass
class Guard:
    app: ASGIApp
    token: str | None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_SAFETY)
            await send(message)

        async def receive_again() -> Message:
            return waiting.pop() if waiting else await receive()

        headers = Headers(scope=scope)
        refusal = self._check_token(scope, headers) if self.token else _check_local(scope, headers)
        body = b"" if refusal else await _read_body(receive)
        waiting: list[Message] = [{"type": "http.request", "body": body}]
        await (refusal or _check_body(body, headers) or self.app)(scope, receive_again, send_safely)

    def _check_token(self, scope: Scope, headers: Headers) -> JSONResponse | None:
        if scope["path"] in _OPEN_PATHS or scope["path"].startswith("/static/"):
            return None
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer" and compare_digest(given.encode(), str(self.token).encode()):
            return None
        refusal = _refuse(401, f"the token is missing or wrong; use the service's {TOKEN_VARIABLE}")
        refusal.headers["www-authenticate"] = "Bearer"
        return refusal


def _check_local(scope: Scope, headers: Headers) -> JSONResponse | None:
    """With no token, only this machine's programs and our own pages are trusted."""
    host = headers.get("host", "localhost")
    try:
        name = urlsplit(f"//{host}").hostname or ""
    except ValueError:
        name = ""
    # Another site can point a name of its own at 127.0.0.1.
    if not is_loopback(name):
        return _refuse(403, f"use localhost, or set {TOKEN_VARIABLE} to serve under another name")
    ours = headers.get("origin", f"http://{host}") == f"http://{host}"
    ours &= headers.get("sec-fetch-site", "none") in ("none", "same-origin")
    if not ours and scope["method"] not in ("GET", "HEAD"):
        return _refuse(403, "another site's page cannot change anything; use the console")
    return None


async def _read_body(receive: Receive) -> bytes:
    """Stops as soon as it is too large."""
    body, more = b"", True
    while more and len(body) <= LARGEST_BODY:
        message = await receive()
        body, more = body + message.get("body", b""), message.get("more_body", False)
    return body


def _check_body(body: bytes, headers: Headers) -> JSONResponse | None:
    if len(body) > LARGEST_BODY:
        return _refuse(413, f"the body is over {LARGEST_BODY:,} bytes; send one order at a time")
    kind = headers.get("content-type", "").partition(";")[0].strip().lower()
    if body and kind != "application/json":
        return _refuse(415, "send the body as JSON, with Content-Type: application/json")
    return None


def _refuse(status: int, detail: str) -> JSONResponse:
    return JSONResponse({"detail": detail}, status)
