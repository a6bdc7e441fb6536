"""An SBML document becomes a `Network`."""

import math
import re
from collections import Counter
from collections.abc import Container, Mapping
from dataclasses import replace
from typing import Any

from sbml2circuit.errors import ModelError, UnsupportedError
from sbml2circuit.findings import Finding
from sbml2circuit.network.algebraic import determined_keys, relaxation, solved_for
from sbml2circuit.network.expression import TIME, Expression, multiply
from sbml2circuit.network.network import Network, in_dependency_order, species_equations
from sbml2circuit.network.rates_of_change import rate_of_change_rules
from sbml2circuit.network.records import Annotation, Origin, Reaction, Species, concentration_key
from sbml2circuit.network.stand_ins import SPEED_UP, StandIns
from sbml2circuit.sbml.document import items_of, parse_equations
from sbml2circuit.sbml.mathml import MathReader
from sbml2circuit.sbml.outline import Outline
from sbml2circuit.sbml.submodels import flatten, has_submodels
from sbml2circuit.sbml.units import read_units
from sbml2circuit.wording import listing

_VALID_ID = re.compile(r"[^\W\d]\w*")


def read_sbml(text: str, path: str | None = None, findings: tuple[Finding, ...] = ()) -> Network:
    """`path` is the file that the text came from; comp references are resolved beside it."""
    outline = Outline(text)
    document, remarks = parse_equations(outline.without_remarks())
    flattened = flatten(document, path) if has_submodels(document) else None
    origin = Origin(outline.data.decode(), path, flattened)
    return _Reader(document.getModel(), outline).network(origin, findings + remarks)


class _Reader:
    def __init__(self, model: Any, outline: Outline) -> None:
        self.model = model
        self.level = model.getLevel()
        self.statements = outline.statements
        self.initial: dict[str, Expression] = {TIME: 0.0}
        self.rules: dict[str, Expression] = {}
        self.rate_rules: dict[str, Expression] = {}
        self.species: dict[str, Species] = {}
        # What each SBML id stands for in formulas.
        self.symbols: dict[str, str] = {}
        self.parameters: dict[str, str] = {}
        self.sizes_assumed: list[str] = []
        self.math = MathReader({f.getId(): f for f in items_of(model, "FunctionDefinition")}, self.symbols)

    def network(self, origin: Origin, findings: tuple[Finding, ...]) -> Network:
        model = self.model
        rules = self._with_math("Rule", "getVariable")
        assignments = self._with_math("InitialAssignment", "getSymbol")
        sized = {c.getId(): self._compartment(c, {*rules, *assignments}) for c in items_of(model, "Compartment")}
        for parameter in items_of(model, "Parameter"):
            name = parameter.getId()
            self.parameters[name] = parameter.getName() or name
            self._declare(name, parameter.getValue() if parameter.isSetValue() else math.nan)
        for species in items_of(model, "Species"):
            self._species(species, sized, species.getId() in rules)
        elements = items_of(model, "Reaction")
        sides = [(items_of(r, "Reactant"), items_of(r, "Product")) for r in elements]
        for element, (reactants, products) in zip(elements, sides):
            self._declare(element.getId())
            for reference in reactants + products:
                if self.level == 3 and reference.isSetId():
                    self._declare(reference.getId(), reference.getStoichiometry())
        reactions = {r.id: r for r in map(self._reaction, elements, sides)}
        for target, assignment in assignments.items():
            self.initial.update(self._equations(target, assignment, "initial assignment"))
        for target, rule in rules.items():
            self._add_rule(target, self._equations(target, rule, "rule"), rule.isRate())
        solved, relaxing = self._algebraic_rules(reactions, rules)
        fast = tuple(e.getId() for e in elements if e.getFast())
        all_fast = 0 < len(fast) == len(reactions) and not self.rate_rules
        stand_ins = StandIns(tuple(self.math.delayed), fast, solved, relaxing, all_fast)
        self.rules |= {name: multiply(SPEED_UP, self.rules[name]) for name in stand_ins.at_equilibrium}
        self._tie_concentrations()
        self.rules.update(
            rate_of_change_rules(self.math.differentiated, self.species, reactions, self.rules, self.rate_rules)
        )
        if not reactions and not model.getNumRules() and not model.getNumEvents():
            raise UnsupportedError("The model has no kinetics: it has neither reactions nor rules.")
        if self.sizes_assumed:
            message = f"No size is given for compartment {listing(self.sizes_assumed)}, so 1 is used."
            findings += (Finding("value-assumed", message, tuple(self.sizes_assumed)),)
        if all_fast:
            message = "Every reaction is marked fast, so none is faster than another. The rates are those of the laws."
            findings += (Finding("all-fast", message),)
        return Network(
            id=model.getId(),
            # Antimony calls a model without a name __main.
            name=model.getName() or model.getId().replace("__main", "Unnamed model"),
            species=self.species,
            reactions=reactions,
            parameters=self.parameters,
            initial=self.initial,
            rules={key: self.rules[key] for key in in_dependency_order(self.rules)},
            rate_rules=self.rate_rules,
            origin=origin,
            units=read_units(model),
            events=tuple(e.getId() or f"event {i}" for i, e in enumerate(items_of(model, "Event"), 1)),
            findings=findings,
            stand_ins=stand_ins,
            event_targets=self._event_targets(),
        )

    def _event_targets(self) -> frozenset[str]:
        names = (a.getVariable() for e in items_of(self.model, "Event") for a in items_of(e, "EventAssignment"))
        return frozenset(self.symbols[name] for name in names if name in self.symbols)

    def _with_math(self, kind: str, target_of: str) -> dict[str, Any]:
        elements = [e for e in items_of(self.model, kind) if e.isSetMath() or self._needs_math(e, target_of)]
        elements = [e for e in elements if kind != "Rule" or not e.isAlgebraic()]
        targets = [getattr(element, target_of)() for element in elements]
        if repeated := [target for target, times in Counter(targets).items() if times > 1]:
            raise ModelError(f"More than one rule or initial assignment sets {listing(repeated)}.")
        return dict(zip(targets, elements))

    def _needs_math(self, element: Any, target_of: str) -> bool:
        if (self.level, self.model.getVersion()) < (3, 2):
            raise ModelError(f"The rule or initial assignment for {getattr(element, target_of)()!r} has no formula.")
        return False

    def _declare(self, name: str, value: float | None = None) -> None:
        if not _VALID_ID.fullmatch(name):
            raise ModelError(f"{name!r} is not a valid SBML id: use letters, digits and underscores.")
        if name in self.symbols:
            raise ModelError(f"The id {name} is defined twice.")
        self.symbols[name] = name
        if value is not None:
            self.initial[name] = value

    def _compartment(self, element: Any, computed: set[str]) -> bool:
        """Declare a compartment, and say whether its species have concentrations."""
        name, given = element.getId(), element.isSetSize() or self.level == 1
        self._declare(name, element.getSize() if given else 1.0)
        if element.getSpatialDimensionsAsDouble() == 0 and not given and name not in computed:
            return False
        if not given and name not in computed:
            self.sizes_assumed.append(name)
        if self.initial[name] == 0 and name not in computed:
            inside = [s for s in items_of(self.model, "Species") if s.getCompartment() == name]
            return not all(s.getHasOnlySubstanceUnits() and s.isSetInitialAmount() for s in inside)
        return True

    def _species(self, element: Any, sized: dict[str, bool], ruled: bool) -> None:
        name, compartment = element.getId(), element.getCompartment()
        self._declare(name)
        if compartment not in sized:
            raise ModelError(f"Species {name} is in the compartment {compartment!r}, which is not defined.")
        if sized[compartment] and not element.getHasOnlySubstanceUnits():
            self.symbols[name] = concentration_key(name)
        factor = self.level == 3 and (element.getConversionFactor() or self.model.getConversionFactor())
        if factor and factor not in self.initial:
            raise ModelError(f"The conversion factor {factor!r} of species {name} is not defined.")
        species = self.species[name] = Species(
            id=name,
            name=element.getName() or name,
            compartment=compartment if sized[compartment] else None,
            reacts=not (ruled or element.getBoundaryCondition() or element.getConstant()),
            symbol=self.symbols[name],
            conversion_factor=factor or 1.0,
            annotations=self._annotations(element),
            compartment_name=self.model.getCompartment(compartment).getName(),
        )
        if element.isSetInitialAmount():
            key, value = name, element.getInitialAmount()
        elif element.isSetInitialConcentration():
            key, value = concentration_key(name), element.getInitialConcentration()
        else:
            key, value = species.symbol, math.nan
        self.initial.update(species_equations(species, key, value))

    def _annotations(self, element: Any) -> tuple[Annotation, ...]:
        name = element.getMetaId() or element.getId()
        # Flattening prefixes a submodel's metaids.
        statements = self.statements.get(name) or self.statements.get(name.rpartition("__")[2], [])
        return (*statements, *([Annotation("sbo", element.getSBOTermID())] if element.isSetSBOTerm() else []))

    def _reaction(self, element: Any, sides: tuple[list[Any], list[Any]]) -> Reaction:
        name, law = element.getId(), element.getKineticLaw()
        if law is None or not law.isSetMath():
            raise UnsupportedError(
                f"Reaction {name} has no rate law. A model without kinetics (a pathway map or a "
                "flux-balance model) cannot be analysed; otherwise, give the reaction a kinetic law."
            )
        local = {}
        for parameter in items_of(law, "LocalParameter" if self.level == 3 else "Parameter"):
            key = local[parameter.getId()] = f"{name}.{parameter.getId()}"
            self.parameters[key] = key
            self.initial[key] = parameter.getValue() if parameter.isSetValue() else math.nan
        self.rules[name] = self.math.read(law.getMath(), f"rate law of reaction {name}", local)
        reactants, products = (tuple(self._participant(name, r) for r in side) for side in sides)
        return Reaction(name, element.getName() or name, reactants, products, self._annotations(element))

    def _participant(self, reaction: str, reference: Any) -> tuple[str, Expression]:
        name = reference.getSpecies()
        if name not in self.species:
            raise ModelError(f"Reaction {reaction} uses the species {name!r}, which is not defined.")
        if self.level == 3:
            return name, reference.getId() or reference.getStoichiometry()
        if reference.isSetStoichiometryMath() and reference.getStoichiometryMath().isSetMath():
            node = reference.getStoichiometryMath().getMath()
            return name, self.math.read(node, f"stoichiometry of {name} in reaction {reaction}")
        return name, reference.getStoichiometry() / (reference.getDenominator() or math.nan)

    def _equations(self, target: str, element: Any, kind: str) -> dict[str, Expression]:
        if target not in self.initial:
            raise ModelError(f"A {kind} sets {target!r}, which is not a species, parameter or compartment.")
        key, formula = self.symbols[target], self.math.read(element.getMath(), f"{kind} for {target}")
        return species_equations(self.species[target], key, formula) if target in self.species else {key: formula}

    def _algebraic_rules(
        self, reactions: Mapping[str, Reaction], ruled: Container[str]
    ) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The variables that now have an assignment rule, and those that have a rate rule."""
        rules = [rule for rule in items_of(self.model, "Rule") if rule.isAlgebraic() and rule.isSetMath()]
        if not rules:
            return (), ()
        formulas = [self.math.read(rule.getMath(), f"algebraic rule {i}") for i, rule in enumerate(rules, 1)]
        moved = {s for r in reactions.values() for s, _ in (*r.reactants, *r.products) if self.species[s].reacts}
        elements = [e for kind in ("Compartment", "Species", "Parameter") for e in items_of(self.model, kind)]
        free = {
            self.symbols[name]: name
            for e in elements
            if not e.getConstant() and (name := e.getId()) not in ruled and name not in moved
        }
        # What an event sets is determined by that.
        assigned = {
            a.getVariable() for event in items_of(self.model, "Event") for a in items_of(event, "EventAssignment")
        }
        solved, relaxing = list[str](), list[str]()
        for key, formula in zip(determined_keys(formulas, [k for k in free if free[k] not in assigned]), formulas):
            if (target := free[key]) in self.species:
                self.species[target] = replace(self.species[target], reacts=False)
            value = solved_for(key, formula, self.rules)
            (relaxing if value is None else solved).append(target)
            rule = relaxation(key, formula) if value is None else value
            equations = species_equations(self.species[target], key, rule) if target in self.species else {key: rule}
            self._add_rule(target, equations, is_rate=value is None)
        return tuple(solved), tuple(relaxing)

    def _add_rule(self, target: str, equations: dict[str, Expression], is_rate: bool) -> None:
        if is_rate:
            self.rate_rules[self.symbols[target]] = equations.pop(self.symbols[target])
        else:
            for key in equations:
                del self.initial[key]
        self.rules.update(equations)

    def _tie_concentrations(self) -> None:
        """A species without a rule keeps its amount when its compartment changes size."""
        for species in self.species.values():
            key = concentration_key(species.id)
            if key not in self.rules and key not in self.rate_rules:
                self.rules[key] = species_equations(species, species.id, species.id)[key]
