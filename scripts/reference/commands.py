"""The commands and their flags, as `--help` prints them."""

from typer.main import get_command
from typer.testing import CliRunner

from pyglmm_bridge.cli import app


def page() -> str:
    parts = ["# Commands", "`pyglmm COMMAND --help` prints the same text as this page.", _help()]
    for name in get_command(app).commands:
        parts += [f"## `pyglmm {name}` {{#{name}}}", _help(name)]
    return "\n\n".join(parts)


def _help(*command: str) -> str:
    shown = CliRunner().invoke(
        app, [*command, "--help"], prog_name="pyglmm", terminal_width=100, catch_exceptions=False
    )
    return f"```text\n{shown.output}```"
