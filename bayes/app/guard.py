"""Lets through only the requests that the workbench's own page makes. The data in it are unpublished."""

import secrets
from dataclasses import dataclass

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HOST = "127.0.0.1"
MOST_MEGABYTES = 50
TOO_LARGE = f"The upload is larger than the limit of {MOST_MEGABYTES} MB. Analyse a larger file with the bayes command."
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; connect-src 'self'; "
        "form-action 'none'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True)
class Guard:
    """The token is the first part of every path. A cookie would be sent to every other program on this host, too."""

    app: ASGIApp
    token: str
    port: int

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if scope["type"] == "lifespan":
            await self.app(scope, receive, send)
        elif scope["type"] != "http":  # the page uses no WebSocket, so none is accepted
            await send({"type": "websocket.close"})
        else:
            await (self._refusal(scope) or self.app)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> PlainTextResponse | None:
        headers, hosts = Headers(scope=scope), [f"{name}:{self.port}" for name in (HOST, "localhost")]
        origin = f"http://{headers.get('host')}"
        if headers.get("host") not in hosts or headers.get("origin", origin) != origin:
            return PlainTextResponse("The workbench answers only its own page, on this computer.", 403)
        if not secrets.compare_digest(scope["path"].lstrip("/").partition("/")[0].encode(), self.token.encode()):
            return PlainTextResponse(
                "This address lacks the workbench's token, which changes each time that it starts. Open the whole "
                "address that `bayes app` printed.",
                403,
            )
        if scope["method"] not in ("GET", "HEAD") and not headers.get("content-length", "").isdigit():
            return PlainTextResponse("The request does not state its length.", 411)
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > MOST_MEGABYTES * 10**6:
            return PlainTextResponse(TOO_LARGE, 413)
        return None
