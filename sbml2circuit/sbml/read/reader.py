"""An SBML document becomes a `Network`."""

import math
import re
from collections import Counter
from collections.abc import Container, Mapping
from dataclasses import replace
from itertools import chain
from xml.etree.ElementTree import Element

from sbml2circuit.errors import ModelError, UnsupportedError
from sbml2circuit.findings import Finding
from sbml2circuit.network.algebraic import determined_keys, eliminated, rate_of_change_rules
from sbml2circuit.network.exact import reached_from
from sbml2circuit.network.expression import TIME, Expression, evaluate, keys_in, multiply
from sbml2circuit.network.network import (
    Network,
    in_dependency_order,
    moving_keys,
    species_equations,
)
from sbml2circuit.network.records import (
    INFERRED_VOLUME,
    SPEED_UP,
    Annotation,
    Reaction,
    Species,
    StandIns,
    Units,
    concentration_key,
)
from sbml2circuit.sbml.read.document import Opened, open_model
from sbml2circuit.sbml.read.elements import MATHML_TAG, child, flag, math_in, members, number_in
from sbml2circuit.sbml.read.mathml import MathReader
from sbml2circuit.sbml.read.units import misnamed_units, read_units
from sbml2circuit.wording import listing

_RULES = "algebraicRule", "assignmentRule", "rateRule"
_VALID_ID = re.compile(r"[^\W\d]\w*")


def read_sbml(text: str, path: str | None = None, findings: tuple[Finding, ...] = ()) -> Network:
    """`path` is the file that the text came from; comp references are resolved beside it."""
    return _Reader(open_model(text, path)).network(findings)


class _Reader:
    def __init__(self, opened: Opened) -> None:
        self.opened, self.model, self.level = opened, opened.model, opened.level
        self.compartments = members(self.model, "listOfCompartments", "compartment")
        self.compartment_names = {c.get("id"): c.get("name", "") for c in self.compartments}
        self.species_elements = members(self.model, "listOfSpecies", "species")
        self.parameter_elements = members(self.model, "listOfParameters", "parameter")
        self.events = members(self.model, "listOfEvents", "event")
        self.initial: dict[str, Expression] = {TIME: 0.0}
        self.rules: dict[str, Expression] = {}
        self.rate_rules: dict[str, Expression] = {}
        self.species: dict[str, Species] = {}
        # What each SBML id stands for in formulas.
        self.symbols: dict[str, str] = {}
        self.parameters: dict[str, str] = {}
        self.sizes_assumed: list[str] = []
        self.math = MathReader(self.model, self.symbols)

    def network(self, findings: tuple[Finding, ...]) -> Network:
        model, findings = self.model, findings + self.opened.findings
        rules = self._by_target(members(model, "listOfRules", "assignmentRule", "rateRule"), "variable")
        assignments = self._by_target(members(model, "listOfInitialAssignments", "initialAssignment"), "symbol")
        sized = {_id(c): self._compartment(c, {*rules, *assignments}) for c in self.compartments}
        for parameter in self.parameter_elements:
            self.parameters[_id(parameter)] = parameter.get("name") or _id(parameter)
            self._declare(_id(parameter), number_in(parameter, "value"))
        for species in self.species_elements:
            self._species(species, sized, _id(species) in rules)
        elements = members(model, "listOfReactions", "reaction")
        reactions = self._reactions(elements)
        for target, (_, formula) in assignments.items():
            self.initial.update(self._equations(target, formula, "initial assignment"))
        for target, (rule, formula) in rules.items():
            self._add_rule(target, self._equations(target, formula, "rule"), rule.tag.endswith("rateRule"))
        solved, relaxing = self._algebraic_rules(reactions, rules)
        fast = tuple(_id(e) for e in elements if flag(e, "fast"))
        all_fast = 0 < len(fast) == len(reactions) and not self.rate_rules
        stand_ins = StandIns(tuple(self.math.delayed), fast, solved, relaxing, all_fast)
        self.rules |= {name: multiply(SPEED_UP, self.rules[name]) for name in stand_ins.at_equilibrium}
        self._tie_concentrations()
        self.rules.update(
            rate_of_change_rules(self.math.differentiated, self.species, reactions, self.rules, self.rate_rules)
        )
        if not reactions and not members(model, "listOfRules", *_RULES) and not self.events:
            raise UnsupportedError("The model has no kinetics: it has neither reactions nor rules.")
        if self.sizes_assumed:
            message = f"No size is given for compartment {listing(self.sizes_assumed)}, so 1 is used."
            findings += (Finding("value-assumed", message, tuple(self.sizes_assumed)),)
        for name, label in misnamed_units(model, self.level).values():
            message = f'The unit called "{name}" is defined as {label}, so it is taken as unknown.'
            findings += (Finding("units-implausible", message),)
        if all_fast:
            message = "Every reaction is marked fast, so none is faster than another. The rates are those of the laws."
            findings += (Finding("all-fast", message),)
        network = Network(
            id=_id(model),
            # Antimony calls a model without a name __main.
            name=model.get("name") or _id(model).replace("__main", "Unnamed model"),
            species=self.species,
            reactions=reactions,
            parameters=self.parameters,
            initial=self.initial,
            rules={key: self.rules[key] for key in in_dependency_order(self.rules)},
            rate_rules=self.rate_rules,
            origin=self.opened.origin,
            units=self._units(),
            events=tuple(_id(e) or f"event {i}" for i, e in enumerate(self.events, 1)),
            findings=findings,
            stand_ins=stand_ins,
            event_targets=frozenset(self.symbols[name] for name in self._assigned_by_events() if name in self.symbols),
        )
        if self.math.namesakes:
            network = self._checked_for_namesakes(network)
        return self._checked_for_chance(network) if self.opened.random_functions else network

    def _units(self) -> Units:
        """In a compartment that was made up for an equation's variable, only the unit of time is known."""
        units = read_units(self.model, self.level)
        made_up = INFERRED_VOLUME in self.compartment_names.values()
        return replace(units, substance=None, extent=None, volume=None) if made_up else units

    def _checked_for_namesakes(self, network: Network) -> Network:
        """COPASI can give two arguments of a function one name. That is harmless only if they get equal constants."""
        fixed = network.values.keys() - moving_keys(network)
        for function, argument, lost, used in self.math.namesakes:
            message = f"The function {function} has two arguments called {argument}"
            constant = fixed.issuperset([*keys_in(lost), *keys_in(used)])
            if not constant or evaluate(lost, network.values) != evaluate(used, network.values):
                raise ModelError(f"{message}, and is given different values for them.")
        finding = Finding("invalid-sbml", f"{message}. They are given equal values, and only the last is used.")
        return replace(network, findings=(*network.findings, finding))

    def _checked_for_chance(self, network: Network) -> Network:
        """Refuse a random function that the rates depend on, unless it is drawn once and its body gives a value."""
        direct = [*network.states, *(key for _, formula in network.equations() for key in keys_in(formula))]
        needed = reached_from(direct, lambda key: [*keys_in(network.initial.get(key, 0.0)), *network.uses.get(key, ())])
        assumed = {}
        for element in (
            *members(self.model, "listOfInitialAssignments", "initialAssignment"),
            *members(self.model, "listOfRules", *_RULES),
            *members(self.model, "listOfReactions", "reaction"),
        ):
            calls = {(node[0].text or "").strip() for node in element.iter(MATHML_TAG + "apply") if len(node)}
            if not (drawn := sorted(calls & self.opened.random_functions)):
                continue
            name = element.get("symbol") or element.get("variable") or _id(element)
            key = self.symbols.get(name)
            # An event may read any value, and an algebraic rule has no key.
            matters = key is None or key in needed or bool(self.events)
            if matters and not (key and "symbol" in element.attrib and math.isfinite(network.values[key])):
                raise UnsupportedError(
                    f"The formula of {name or 'an algebraic rule'} draws a random number with {drawn[0]}, which is "
                    "not supported. Put a fixed value in its place."
                )
            assumed[name] = drawn[0]
        if not assumed:
            return network
        message = (
            f"{listing(assumed)} should be drawn at random with {listing(dict.fromkeys(assumed.values()))}. Nothing is "
            "drawn: the function's own formula is used, which is usually the mean."
        )
        return replace(network, findings=(*network.findings, Finding("value-assumed", message, tuple(assumed))))

    def _assigned_by_events(self) -> set[str]:
        assignments = (a for e in self.events for a in members(e, "listOfEventAssignments", "eventAssignment"))
        return {assignment.get("variable", "") for assignment in assignments}

    def _formulas(self, elements: list[Element]) -> list[tuple[Element, Element]]:
        """Each element and its formula. From Level 3 Version 2 it may have none, and then has no effect."""
        return [(element, formula) for element in elements if (formula := math_in(element)) is not None]

    def _by_target(self, elements: list[Element], attribute: str) -> dict[str, tuple[Element, Element]]:
        found = self._formulas(elements)
        targets = [element.get(attribute, "") for element, _ in found]
        if repeated := [target for target, times in Counter(targets).items() if times > 1]:
            raise ModelError(f"More than one rule or initial assignment sets {listing(repeated)}.")
        return dict(zip(targets, found))

    def _declare(self, name: str, value: float | None = None) -> None:
        if not _VALID_ID.fullmatch(name):
            raise ModelError(f"{name!r} is not a valid SBML id: use letters, digits and underscores.")
        if name in self.symbols:
            raise ModelError(f"The id {name} is defined twice.")
        self.symbols[name] = name
        if value is not None:
            self.initial[name] = value

    def _compartment(self, element: Element, computed: set[str]) -> bool:
        """Declare a compartment, and say whether its species have concentrations."""
        name = _id(element)
        self._declare(name, number_in(element, "size", 1.0))
        if name in computed:
            return True
        if "size" not in element.attrib:
            if number_in(element, "spatialDimensions") == 0:
                return False
            self.sizes_assumed.append(name)
        if self.initial[name] == 0:
            inside = [s for s in self.species_elements if s.get("compartment") == name]
            return not all(flag(s, "hasOnlySubstanceUnits") and "initialAmount" in s.attrib for s in inside)
        return True

    def _species(self, element: Element, sized: dict[str, bool], ruled: bool) -> None:
        name, compartment = _id(element), element.get("compartment", "")
        self._declare(name)
        if compartment not in sized:
            raise ModelError(f"Species {name} is in the compartment {compartment!r}, which is not defined.")
        if sized[compartment] and not flag(element, "hasOnlySubstanceUnits"):
            self.symbols[name] = concentration_key(name)
        factor = element.get("conversionFactor") or self.model.get("conversionFactor")
        if factor and factor not in self.initial:
            raise ModelError(f"The conversion factor {factor!r} of species {name} is not defined.")
        species = self.species[name] = Species(
            id=name,
            name=element.get("name") or name,
            compartment=compartment if sized[compartment] else None,
            reacts=not (ruled or flag(element, "boundaryCondition") or flag(element, "constant")),
            symbol=self.symbols[name],
            conversion_factor=factor or 1.0,
            annotations=self._annotations(element),
            compartment_name=self.compartment_names[compartment],
        )
        if "initialAmount" in element.attrib:
            key, value = name, number_in(element, "initialAmount")
        elif "initialConcentration" in element.attrib:
            key, value = concentration_key(name), number_in(element, "initialConcentration")
        else:
            key, value = species.symbol, math.nan
        self.initial.update(species_equations(species, key, value))

    def _annotations(self, element: Element) -> tuple[Annotation, ...]:
        statements = self.opened.statements.get(_id(element), [])
        return (*statements, Annotation("sbo", term)) if (term := element.get("sboTerm")) else tuple(statements)

    def _reactions(self, elements: list[Element]) -> dict[str, Reaction]:
        """A rate law may use the id of any reaction or stoichiometry, so all are declared first."""
        for element in elements:
            self._declare(_id(element))
            for reference in chain(*_sides(element)):
                if self.level == 3 and _id(reference):
                    self._declare(_id(reference), number_in(reference, "stoichiometry"))
        return {_id(element): self._reaction(element) for element in elements}

    def _reaction(self, element: Element) -> Reaction:
        name, law = _id(element), child(element, "kineticLaw")
        if law is None or (formula := math_in(law)) is None:
            raise UnsupportedError(
                f"Reaction {name} has no rate law. A model without kinetics (a pathway map or a "
                "flux-balance model) cannot be analysed; otherwise, give the reaction a kinetic law."
            )
        local = {}
        kind = ("listOfLocalParameters", "localParameter") if self.level == 3 else ("listOfParameters", "parameter")
        for parameter in members(law, *kind):
            key = local[_id(parameter)] = f"{name}.{_id(parameter)}"
            self.parameters[key] = key
            self.initial[key] = number_in(parameter, "value")
        self.rules[name] = self.math.read(formula, f"rate law of reaction {name}", local)
        reactants, products = (tuple([self._participant(name, r) for r in side]) for side in _sides(element))
        return Reaction(name, element.get("name") or name, reactants, products, self._annotations(element))

    def _participant(self, reaction: str, reference: Element) -> tuple[str, Expression]:
        name = reference.get("species", "")
        if name not in self.species:
            raise ModelError(f"Reaction {reaction} uses the species {name!r}, which is not defined.")
        if self.level == 3:
            return name, _id(reference) or number_in(reference, "stoichiometry")
        if len(reference) and (formula := math_in(child(reference, "stoichiometryMath"))) is not None:
            return name, self.math.read(formula, f"stoichiometry of {name} in reaction {reaction}")
        return name, number_in(reference, "stoichiometry", 1.0)

    def _equations(self, target: str, node: Element, kind: str) -> dict[str, Expression]:
        if target not in self.initial:
            raise ModelError(f"A {kind} sets {target!r}, which is not a species, parameter or compartment.")
        key, formula = self.symbols[target], self.math.read(node, f"{kind} for {target}")
        return species_equations(self.species[target], key, formula) if target in self.species else {key: formula}

    def _algebraic_rules(
        self, reactions: Mapping[str, Reaction], ruled: Container[str]
    ) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The variables that now have an assignment rule, and those that have a rate rule."""
        nodes = [n for _, n in self._formulas(members(self.model, "listOfRules", "algebraicRule"))]
        if not nodes:
            return (), ()
        formulas = [self.math.read(node, f"algebraic rule {i}") for i, node in enumerate(nodes, 1)]
        moved = {s for r in reactions.values() for s, _ in (*r.reactants, *r.products) if self.species[s].reacts}
        free = {
            self.symbols[name]: name
            for e in (*self.compartments, *self.species_elements, *self.parameter_elements)
            if (name := _id(e)) not in ruled and name not in moved
            # In Level 2, all but a species is constant by default.
            if not flag(e, "constant", self.level == 2 and name not in self.species)
        }
        # What an event sets is determined by that.
        assigned = self._assigned_by_events()
        solved, relaxing = list[str](), list[str]()
        keys = determined_keys(formulas, [k for k in free if free[k] not in assigned])
        start = {key: f for key, f in self.initial.items() if isinstance(f, float)}
        for key, rule, is_rate in eliminated(keys, formulas, self.rules, start):
            if (target := free[key]) in self.species:
                self.species[target] = replace(self.species[target], reacts=False)
            (relaxing if is_rate else solved).append(target)
            equations = species_equations(self.species[target], key, rule) if target in self.species else {key: rule}
            self._add_rule(target, equations, is_rate)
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


def _id(element: Element) -> str:
    return element.get("id", "")


def _sides(reaction: Element) -> list[list[Element]]:
    return [members(reaction, side, "speciesReference") for side in ("listOfReactants", "listOfProducts")]
