"""Makes `python -m skyledger_cli` the same as `skyledger`."""

from .main import app

app(prog_name="skyledger")
