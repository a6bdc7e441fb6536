"""Jinja, set up so that text from a model always stays text."""

import base64
import hashlib
from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from sbml2circuit.report.text import energy, number
from sbml2circuit.version import __version__


@cache
def environment() -> Environment:
    jinja = Environment(
        loader=PackageLoader("sbml2circuit.report", "pages"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    style, script = (
        (files("sbml2circuit.report") / "pages" / name).read_text("utf-8") for name in ("style.css", "sort.js")
    )
    # The page's policy lets this one script run, and lets nothing be fetched.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    jinja.globals |= {"style": Markup(style), "script": Markup(script), "script_digest": digest, "version": __version__}
    jinja.filters |= {"number": number, "energy": energy}
    jinja.filters["image"] = lambda svg: "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
    return jinja
