"""The user's model, with marks that keep libRoadRunner from stepping over a pulse.

It finds only the times at which a whole trigger changes between two steps. A mark is an event that
assigns nothing, and has a single comparison as its trigger, so the integrator stops at each side of a window.
"""

import math
from dataclasses import replace

from sbml2circuit.errors import UnsupportedError
from sbml2circuit.network.expression import (
    RELATIONS,
    TIME,
    Apply,
    Expression,
    call,
    keys_in,
    subexpressions,
    substituted,
)
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.sbml.outline import Outline
from sbml2circuit.sbml.read.document import open_model
from sbml2circuit.sbml.read.elements import SYMBOLS, child, math_in, members
from sbml2circuit.sbml.read.mathml import MathReader
from sbml2circuit.sbml.tree import Tag, Tree
from sbml2circuit.sbml.write.edit import simulator_sbml
from sbml2circuit.sbml.write.math_writer import MATHML, condition_of, mathml_of
from sbml2circuit.solve.timecourse.switches import Switches

# A parameter: the time at which the integrator must next stop. Restarting it from outside drops pending events.
STOP = "sbml2circuit_next_stop"
# `time == T` holds for this share of the time course, since no integrator lands on T. Roots are placed more finely.
_INSTANT = 1e-12


class EventModel:
    def __init__(self, network: Network, end: float) -> None:
        self._network = network
        self._symbols = {key: key for key in network.values if key != TIME and "." not in key and "'" not in key}
        self._symbols |= {name: species.symbol for name, species in network.species.items()}
        text = self._with_instants(Outline(self._started()).without_remarks(), _INSTANT * end)
        model = open_model(text).model
        reader = MathReader(model, self._symbols)
        self._triggers: dict[str, Expression] = {}
        self.delayed = []
        # The difference of the two sides of each equality that the state could pass through, with its event.
        self.equalities: dict[Expression, str] = {}
        for name, event in zip(network.events, members(model, "listOfEvents", "event")):
            if (formula := math_in(child(event, "trigger"))) is not None:
                trigger = reader.read(formula, f"trigger of {name}")
                # The network has no formula for a rate of change that only a trigger asks for.
                if all(key in network.values for key in keys_in(trigger)):
                    self._triggers[name] = trigger
                    self._check_equalities(name, trigger)
            if child(event, "delay") is not None:
                self.delayed.append(name)
        switches = self.switches({})
        in_time = [switch for switch in switches.owners if switch not in switches.of_state]
        # A deadline passes once, so a mark finds it wherever events move it.
        deadlines = [s for s in in_time if s.op in RELATIONS and all(map(self._is_shifted_time, s.args))]
        moved = network.dependents({*network.event_targets, *map(bare_id, network.event_targets)})
        # If one of these keys changes, the other jumps in time must be sought again.
        self.timing = network.ingredients(key for s in in_time if s not in deadlines for key in keys_in(s))
        self.sbml = self._marked(text, [*switches.of_state, *(s for s in deadlines if moved.intersection(keys_in(s)))])

    def after(self, changed: dict[str, float]) -> Network:
        """The network once events have `changed` some values."""
        network = self._network
        initial = {key: f for key, f in network.values.items() if key in network.initial and key not in network.rules}
        return replace(network, initial={**initial, **changed})

    def switches(self, changed: dict[str, float]) -> Switches:
        """Those of the equations and of the triggers, after the same."""
        # A trigger is watched like the formula of a rate rule.
        watched = {f"the trigger of {name}": trigger for name, trigger in self._triggers.items()}
        return Switches(replace(self.after(changed), rate_rules={**self._network.rate_rules, **watched}))

    def _check_equalities(self, event: str, trigger: Expression) -> None:
        rules = self._network.rules
        formulas = [trigger, *(rules[key] for key in self._network.ingredients(keys_in(trigger)) if key in rules)]
        for node in subexpressions(formulas):
            if node.op == "==" and any(map(self._flows_with_time, node.args)):
                raise UnsupportedError(
                    f"The trigger of {event} tests a function of time for equality. That holds only for an instant, "
                    "which libRoadRunner would miss. Write it with >= or <."
                )
            if node.op == "==" and not self._network.varying.isdisjoint(keys_in(node)):
                self.equalities[call("plus", node.args[0], call("negate", node.args[1]))] = event

    def _flows_with_time(self, formula: Expression) -> bool:
        if isinstance(formula, Apply) and formula.op == "piecewise":
            return all(map(self._flows_with_time, formula.args[::2]))
        if isinstance(formula, Apply):
            stepwise = formula.op in (*RELATIONS, "floor", "and", "or")
            return not stepwise and any(map(self._flows_with_time, formula.args))
        return formula == TIME or (
            formula in self._network.timed and self._flows_with_time(self._network.rules[str(formula)])
        )

    def _is_shifted_time(self, formula: Expression) -> bool:
        """Whether it is a sum of time and of what holds still between events."""
        if formula == TIME or self._network.timed.isdisjoint(keys_in(formula)):
            return True
        if isinstance(formula, Apply):
            return formula.op in ("plus", "negate") and all(map(self._is_shifted_time, formula.args))
        return self._is_shifted_time(self._network.rules[str(formula)])

    def _started(self) -> str:
        """libRoadRunner would run the initial assignments at t = 0, whenever the model's clock starts."""
        network = self._network
        if not network.values[TIME]:
            return simulator_sbml(network)
        assignments = Tree(simulator_sbml(network)).model.find("listOfInitialAssignments", "initialAssignment")
        keys = [self._symbols[tag.attributes["symbol"]] for tag in assignments]
        return simulator_sbml(network, {key: network[key] for key in keys if math.isfinite(network[key])})

    def _with_instants(self, text: str, width: float) -> str:
        tree = Tree(text)
        clocks = {bare_id(key) for key, rule in self._network.rules.items() if rule == TIME}

        def is_time(tag: Tag) -> bool:
            return tag.meaning == SYMBOLS + "time" or (tag.name == "ci" and tree.content(tag).strip() in clocks)

        for trigger in tree.model.find("listOfEvents", "event", "trigger"):
            for tag in trigger.descendants():
                if len(tag.children) == 3 and tag.children[0].name == "eq" and any(map(is_time, tag.children)):
                    moment, time = map(tree.source, sorted(tag.children[1:], key=is_time))
                    late = f"<apply><plus/>{moment}{mathml_of(width, self._network)}</apply>"
                    window = f"<apply><geq/>{time}{moment}</apply><apply><leq/>{time}{late}</apply>"
                    tree.replace(tag, f'<apply xmlns="{MATHML}"><and/>{window}</apply>')
        return tree.text()

    def _marked(self, text: str, switches: list[Apply]) -> str:
        tree = Tree(text)
        model, prefix, third = tree.model, tree.prefix(tree.model), tree.level == 3
        if third and self._network.values[TIME] > 0:
            # A model that has run has had the events that its triggers call for now.
            for trigger in model.find("listOfEvents", "event", "trigger"):
                tree.set_attribute(trigger, "initialValue", "true")
        # The sine of pi x changes sign where the floor of x changes.
        marks = [
            call(">", call("sin", call("times", math.pi, *s.args)), 0.0) if s.op == "floor" else s for s in switches
        ]
        known = {*self._symbols.values(), *self._network.parameters, TIME}
        marks = [mark for mark in marks if mark.op not in ("==", "!=") and known.issuperset(keys_in(mark))]
        timing, start = (
            (' useValuesFromTriggerTime="true"', ' initialValue="true" persistent="true"') if third else ("", "")
        )
        events = "".join(
            f'<{prefix}event{timing}><{prefix}trigger{start}><math xmlns="{MATHML}">{self._condition(mark)}</math>'
            f"</{prefix}trigger></{prefix}event>"
            for mark in [call(">=", TIME, STOP), *marks]
        )
        tree.insert_after(model.find("listOfEvents", "event")[-1], events)
        stop = f'<{prefix}parameter id="{STOP}" value="INF" constant="false"/>'
        tree.append(model, "listOfParameters", [stop])
        return tree.text()

    def _condition(self, formula: Expression) -> str:
        # A local parameter has no name outside its reaction.
        local = {key: self._network[key] for key in keys_in(formula) if "." in key}
        return condition_of(substituted(formula, local), self._network)
