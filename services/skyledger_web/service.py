"""Declares the web service. It has no stage, because it only reads the catalogue."""

from skyledger.runtime.service import Service

from .settings import WebSettings

WEB = Service("skyledger_web", settings={"web": WebSettings})
