"""Keeping the explorer to its own page in this machine's browser."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from substock.core.limits import FILE_BYTES

TOO_LARGE = f"The file is over the limit of {FILE_BYTES // 1_000_000} MB. Save only the table."


class Guard:
    """Any web page can send requests to a local port, or point a name of its own at it. Both are refused here."""

    def __init__(self, app: ASGIApp, port: int) -> None:
        self.app, self.hosts = app, [name if port == 80 else f"{name}:{port}" for name in ("127.0.0.1", "localhost")]
        sockets = " ".join(f"ws://{host}" for host in self.hosts)
        self.policy = (
            f"default-src 'self'; connect-src 'self' {sockets}; img-src 'self' data:; font-src 'self' data:; "
            "style-src 'self' 'unsafe-inline'; script-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
        )

    def _refusal(self, scope: Scope) -> PlainTextResponse | None:
        headers = Headers(scope=scope)
        host, origin = headers.get("host"), headers.get("origin")
        is_ours = origin == f"http://{host}" or (origin is None and scope["type"] == "http")
        if host not in self.hosts or not is_ours or headers.get("sec-fetch-site") in ("cross-site", "same-site"):
            return PlainTextResponse("The explorer answers only its own page. Type its address in.", 403)
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > FILE_BYTES:
            return PlainTextResponse(TOO_LARGE, 413)
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["Content-Security-Policy"] = self.policy
            await send(message)

        if scope["type"] == "lifespan" or (refusal := self._refusal(scope)) is None:
            await self.app(scope, receive, with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await refusal(scope, receive, send)
