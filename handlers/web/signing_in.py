"""Signing a browser in with a token, and out again."""

import re
import secrets
from typing import Annotated

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import RedirectResponse

from indexledger.domain.tokens import digest_of
from indexledger.handlers.web.access import COOKIE, Who, is_open, recognised, require_own_form
from indexledger.handlers.web.rendering import render

router = APIRouter()
FORM_COOKIE = "indexledger-form"
Field = Annotated[str, Form()]


def _remember(request: Request, response: Response, name: str, value: str) -> Response:
    # Lax, so that a link to a case in a mail opens signed in. No GET changes anything.
    response.set_cookie(name, value, httponly=True, samesite="lax", secure=request.scope["scheme"] == "https")
    return response


def _form(request: Request, status: int = 200, refusal: str = "") -> Response:
    key = request.cookies.get(FORM_COOKIE, "")
    key = key if re.fullmatch(r"[0-9a-f]{64}", key) else secrets.token_hex(32)
    return _remember(request, render(request, "sign_in", status, form_key=key, refusal=refusal), FORM_COOKIE, key)


@router.get("/sign-in")
def sign_in_page(request: Request) -> Response:
    return RedirectResponse("/", 303) if is_open(request) else _form(request)


@router.post("/sign-in")
def sign_in(request: Request, token: Field = "", form_key: Field = "", next: str = "/") -> Response:
    if is_open(request):
        return RedirectResponse("/", 303)
    require_own_form(request, form_key, request.cookies.get(FORM_COOKIE))
    if not recognised(request, digest := digest_of(token.strip())):
        return _form(request, 403, "That token is unknown or revoked.")
    sign_ins = request.app.state.sign_ins
    sign_ins.end(request.cookies.get(COOKIE, ""))
    ours = re.fullmatch(r"/[a-z]*(\?[!-~]*)?", next)
    return _remember(request, RedirectResponse(next if ours else "/", 303), COOKIE, sign_ins.start(digest))


@router.post("/sign-out")
async def sign_out(request: Request, who: Who) -> Response:
    async with request.form(max_files=0) as form:
        require_own_form(request, form.get("form_key"), who.form_key)
    request.app.state.sign_ins.end(request.cookies.get(COOKIE, ""))
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(COOKIE)
    return response
