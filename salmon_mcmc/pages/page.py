"""Sections as one HTML file that needs no network, or blocks as a part of someone else's page."""

from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from salmon_mcmc.pages import encoding
from salmon_mcmc.pages.blocks import Block, Finding, Section

_HERE = Path(__file__).parent


def assets() -> dict[str, Path]:
    """By name, the style sheet and the scripts that blocks need, in the order in which to load them."""
    plotly = find_spec("plotly")  # Only its script is wanted, and importing the package is slow.
    if plotly is None or plotly.origin is None:
        raise ModuleNotFoundError("Reports need the package plotly.", name="plotly")
    files = [
        _HERE / "static" / "blocks.css",
        Path(plotly.origin).parent / "package_data" / "plotly.min.js",
        *(_HERE / "static" / name for name in ("traces.js", "charts.js", "zip.js", "blocks.js")),
    ]
    return {file.name: file for file in files}


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_HERE / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals["encoding"] = encoding
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment


def render_blocks(blocks: Sequence[Block]) -> Markup:
    """HTML for a page that loads `assets()`. If a script adds it, call `SalmonBlocks.mount(element)`."""
    return Markup(_templates().get_template("blocks.html").render(blocks=blocks))


def render_page(
    title: str, sections: Sequence[Section], *, subtitle: str = "", flags: Sequence[Finding] = ()
) -> str:
    """A whole page. The flags stand at its top, and their headlines on every figure saved from it."""
    files = [_HERE / "static" / "page.css", *assets().values()]

    def inlined(suffix: str) -> list[Markup]:
        return [Markup(file.read_text(encoding="utf-8")) for file in files if file.suffix == suffix]

    template = _templates().get_template("page.html")
    return template.render(
        title=title,
        subtitle=subtitle,
        flags=[*flags, *(flag for section in sections for flag in section.flags)],
        sections=sections,
        styles=inlined(".css"),
        scripts=inlined(".js"),
        render_blocks=render_blocks,
    )
