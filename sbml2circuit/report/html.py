"""A result as a page that works offline, and as a view for Jupyter. Text from a model always stays text."""

import base64
import hashlib
import logging
import platform
from functools import cache, partial
from importlib.metadata import version
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from sbml2circuit.report.bill_text import unaccounted_cycles
from sbml2circuit.report.conclusions import conclusions, cycle_kind, overview, performance_text
from sbml2circuit.report.data import to_dict
from sbml2circuit.report.figures import plotted, svg_of
from sbml2circuit.report.machine_text import is_machine, process_rows
from sbml2circuit.report.plots import plot_bill, plot_dissipation, plot_energies, plot_landscape, plot_power
from sbml2circuit.report.schematic.excerpt import schematic_of
from sbml2circuit.report.text import energy, number
from sbml2circuit.version import __version__
from sbml2circuit.workflows.findings.energies import cycle_text
from sbml2circuit.workflows.result import Result

_log = logging.getLogger(__name__)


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


def _common(result: Result) -> dict[str, Any]:
    return {
        "title": result.network.name or "Unnamed model",
        "overview": overview(result),
        "conclusions": conclusions(result),
        "findings": result.findings,
    }


def notebook_view(result: Result) -> str:
    return environment().get_template("notebook.html.j2").render(_common(result))


def report_page(result: Result) -> str:
    _log.info("Drawing the report")
    balance, plots = result.structure.balance, {}
    if is_machine(result) and result.entropy_production.value:
        plots["Where the power goes"] = partial(plot_power, result)
    if any(cycle.affinity for cycle in balance.cycles):
        plots["Free energy round the strongest cycle"] = partial(plot_landscape, result, None)
    if result.entropy_production.value:
        plots["Dissipation budget"] = partial(plot_dissipation, result)
    if any(any(fuel.steps.values()) for fuel in result.bill.fuels.values()):
        plots["Use of fuel"] = partial(plot_bill, result)
    if result.comparison:
        plots["The model against the measured energies"] = partial(plot_energies, result)
    packages = "python-libsbml", "libroadrunner", "numpy", "scipy"
    template = environment().get_template("report.html.j2")
    return template.render(
        _common(result),
        results=to_dict(result),
        units=result.network.units,
        processes=process_rows(result),
        unaccounted=unaccounted_cycles(result.bill),
        schematic=schematic_of(result, None, None).to_svg() if result.circuit.elements else None,
        plots={name: svg_of(plotted(plot, (5.6, 3.7))) for name, plot in plots.items()},
        limits=[performance_text(performance) for performance in result.performance],
        cycles=[(c, cycle_kind(c, balance.tolerance), cycle_text(c, 40)) for c in balance.cycles],
        versions={
            "sbml2circuit": __version__,
            **{name: version(name) for name in packages},
            "Python": platform.python_version(),
        },
    )
