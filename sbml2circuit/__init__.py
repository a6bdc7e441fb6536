"""The thermodynamics of an SBML model, as a probability circuit. Start with `analyze`.

The names here and in `sbml2circuit.paper` are the public API; every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sbml2circuit.version import __version__ as __version__

if TYPE_CHECKING:
    from sbml2circuit.analysis import Analysis as Analysis
    from sbml2circuit.api import analyze as analyze
    from sbml2circuit.api import behaviour_cost as behaviour_cost
    from sbml2circuit.api import chemical_energies as chemical_energies
    from sbml2circuit.api import compare_conditions as compare_conditions
    from sbml2circuit.api import make_reversible as make_reversible
    from sbml2circuit.api import repair as repair
    from sbml2circuit.api import scan as scan
    from sbml2circuit.api import sensitivities as sensitivities
    from sbml2circuit.api import simulate as simulate
    from sbml2circuit.bill.records import EnergyBill as EnergyBill
    from sbml2circuit.circuit.circuit import Circuit as Circuit
    from sbml2circuit.circuit.markov import circuit_from_rates as circuit_from_rates
    from sbml2circuit.circuit.netlist import Element as Element
    from sbml2circuit.circuit.netlist import Node as Node
    from sbml2circuit.errors import LimitError as LimitError
    from sbml2circuit.errors import ModelError as ModelError
    from sbml2circuit.errors import PremiseError as PremiseError
    from sbml2circuit.errors import UnknownIdError as UnknownIdError
    from sbml2circuit.errors import UnsupportedError as UnsupportedError
    from sbml2circuit.findings import Finding as Finding
    from sbml2circuit.network.network import Network as Network
    from sbml2circuit.reference.crosscheck import CrossCheck as CrossCheck
    from sbml2circuit.reference.energy_check import EnergyCheck as EnergyCheck
    from sbml2circuit.report.plots import plot_amplification as plot_amplification
    from sbml2circuit.report.plots import plot_cost as plot_cost
    from sbml2circuit.report.plots import plot_scan as plot_scan
    from sbml2circuit.report.plots import plot_sensitivities as plot_sensitivities
    from sbml2circuit.report.plots import plot_trajectory as plot_trajectory
    from sbml2circuit.report.schematic import Schematic as Schematic
    from sbml2circuit.report.schematic import draw as draw
    from sbml2circuit.screening.screen import screen as screen
    from sbml2circuit.screening.table import read_screening as read_screening
    from sbml2circuit.solve.state import SteadyState as SteadyState
    from sbml2circuit.solving import steady_state as steady_state
    from sbml2circuit.solving import steady_states as steady_states
    from sbml2circuit.sources.energy_table import read_energies as read_energies
    from sbml2circuit.sources.load import load as load
    from sbml2circuit.sources.load import read_annotation as read_annotation
    from sbml2circuit.study.cost import BehaviourCost as BehaviourCost
    from sbml2circuit.study.repair import Repair as Repair
    from sbml2circuit.study.reversible import Reversible as Reversible
    from sbml2circuit.study.trajectory import Trajectory as Trajectory
    from sbml2circuit.thermo.assumptions import Assumptions as Assumptions
    from sbml2circuit.thermo.assumptions import Measurement as Measurement
    from sbml2circuit.thermo.cycles import Balance as Balance
    from sbml2circuit.thermo.cycles import Cycle as Cycle
    from sbml2circuit.thermo.dissipation import EntropyProduction as EntropyProduction

# Each is imported on first use, so that `--help` loads no numerical library.
_MODULES = {
    "analysis": ("Analysis",),
    "api": (
        "analyze",
        "behaviour_cost",
        "chemical_energies",
        "compare_conditions",
        "make_reversible",
        "repair",
        "scan",
        "sensitivities",
        "simulate",
    ),
    "solving": ("steady_state", "steady_states"),
    "bill.records": ("EnergyBill",),
    "circuit.circuit": ("Circuit",),
    "circuit.markov": ("circuit_from_rates",),
    "circuit.netlist": ("Element", "Node"),
    "errors": ("LimitError", "ModelError", "PremiseError", "UnknownIdError", "UnsupportedError"),
    "findings": ("Finding",),
    "network.network": ("Network",),
    "reference.crosscheck": ("CrossCheck",),
    "reference.energy_check": ("EnergyCheck",),
    "report.plots": ("plot_amplification", "plot_cost", "plot_scan", "plot_sensitivities", "plot_trajectory"),
    "report.schematic": ("Schematic", "draw"),
    "screening.screen": ("screen",),
    "screening.table": ("read_screening",),
    "solve.state": ("SteadyState",),
    "sources.energy_table": ("read_energies",),
    "sources.load": ("load", "read_annotation"),
    "study.cost": ("BehaviourCost",),
    "study.reversible": ("Reversible",),
    "study.repair": ("Repair",),
    "study.trajectory": ("Trajectory",),
    "thermo.assumptions": ("Assumptions", "Measurement"),
    "thermo.cycles": ("Balance", "Cycle"),
    "thermo.dissipation": ("EntropyProduction",),
}
__all__ = sorted(name for names in _MODULES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(f"{__name__}.{module}"), name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
