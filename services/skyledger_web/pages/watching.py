"""The watch list of the pages: the objects in the settings, and those that a browser has added.

A browser's own objects are in a cookie, so each person has their own and the store is not written.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Request
from fastapi.responses import RedirectResponse, Response

from skyledger.errors import UsageError
from skyledger.object_ids import object_id_of

from ..api import Key

_COOKIE = "skyledger-watch"
_COOKIE_S = 400 * 86_400
"""How long a browser keeps its list after the last change. It is the most that browsers allow."""
_MAX_OWN_OBJECTS = 300
"""The most objects that a browser may add. So many ids fit in the 4 kB of one cookie."""


@dataclass(frozen=True)
class Watched:
    configured: Sequence[str]
    """The objects of `web.watch_list`."""
    own: Sequence[str]
    """The objects that this browser has added."""

    @property
    def object_ids(self) -> tuple[str, ...]:
        return (*self.configured, *self.own)


def _watched(request: Request) -> Watched:
    own = []
    for text in request.cookies.get(_COOKIE, "").split(".")[:_MAX_OWN_OBJECTS]:
        with suppress(UsageError):
            own.append(object_id_of(text))
    return Watched(request.app.state.watch_list, own)


PageWatched = Annotated[Watched, Depends(_watched)]


def watch_routes() -> APIRouter:
    routes = APIRouter()

    @routes.post("/objects/{name}/watch")
    def watch(name: Key, request: Request, watched: PageWatched, stop: bool = False) -> Response:
        # Another site's form would come without the cookie, and so would replace the whole list.
        if request.headers.get("sec-fetch-site", "same-origin") != "same-origin":
            raise HTTPException(HTTPStatus.FORBIDDEN, "Only these pages can change the watch list.")
        object_id = object_id_of(name)
        own = [one for one in watched.own if one != object_id] + [object_id] * (not stop)
        if len(own) > _MAX_OWN_OBJECTS:
            raise UsageError(
                f"A browser can watch {_MAX_OWN_OBJECTS} objects. List more in web.watch_list."
            )
        response = RedirectResponse(f"/objects/{object_id}", HTTPStatus.SEE_OTHER)
        response.set_cookie(_COOKIE, ".".join(own), _COOKIE_S, httponly=True)
        return response

    return routes
