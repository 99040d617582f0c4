"""Fills the templates. Every value that they print is escaped."""

from http import HTTPStatus
from pathlib import Path
from typing import Any, TypeVar

from fastapi import HTTPException
from fastapi.responses import HTMLResponse, Response
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from pydantic_core import to_json

from . import wording
from .assets import PLOTLY_PATH, STATIC_PATH
from .tables import Tables

T = TypeVar("T")


def as_json(value: object) -> Markup:
    """Return JSON that cannot end the script element that holds it."""
    return Markup(to_json(value, inf_nan_mode="null").decode().replace("<", "\\u003c"))


def json_response(value: object) -> Response:
    return Response(as_json(value), media_type="application/json")


_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parents[1] / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=lambda value: value if isinstance(value, str) else wording.shown(value),
    trim_blocks=True,
)
_TEMPLATES.filters |= {
    "shown": wording.shown,
    "relative": wording.relative,
    "length_of": wording.length,
    "file_name": wording.file_name,
    "as_json": as_json,
}
_TEMPLATES.globals |= {
    "address": wording.address,
    "plotly_path": PLOTLY_PATH,
    "static": STATIC_PATH,
}


def compile_templates() -> None:
    """Compile every template now, so that no page's first reader waits for that."""
    for name in _TEMPLATES.list_templates():
        _TEMPLATES.get_template(name)


def render(name: str, code: int = HTTPStatus.OK, /, **values: Any) -> HTMLResponse:
    """Fill the template of this name, and return it with this HTTP status."""
    return HTMLResponse(_TEMPLATES.get_template(f"{name}.html").render(values), code)


def page(name: str, tables: Tables, /, **values: Any) -> Response:
    """Return a page with its tables, or else the one of them that was asked for as a file."""
    return tables.download() or render(name, **values, tables=tables.by_name)


def found(value: T | None, what: str) -> T:
    """Return the value, or answer that the catalogue has no such thing."""
    if value is None:
        raise HTTPException(HTTPStatus.NOT_FOUND, f"The catalogue has no such {what}.")
    return value
