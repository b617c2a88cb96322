"""What holds for every request: protective headers, and a limit on the size of its body."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
}
SIGN_IN_BODY = 4096
"""The one body that is read from somebody who has shown no token."""


class Guards:
    def __init__(self, app: ASGIApp, max_body: int) -> None:
        self.app, self.max_body = app, max_body

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        limit = SIGN_IN_BODY if scope["path"] == "/sign-in" else self.max_body
        length = Headers(scope=scope).get("content-length", "")
        declared, received = int(length) if length.isdecimal() else 0, 0

        async def limited() -> Message:
            nonlocal received
            if declared <= limit:
                message = await receive()
                # A chunked body declares no length, so the bytes are counted as they come.
                received += len(message.get("body", b""))
                if received <= limit:
                    return message
            raise HTTPException(413, f"the request is larger than the limit of {limit:,} bytes; send it in parts")

        async def protected(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(HEADERS)
                headers["Cache-Control"] = "no-cache" if scope["path"].startswith("/static/") else "no-store"
            await send(message)

        await self.app(scope, limited, protected)
