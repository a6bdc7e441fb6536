"""Files as other tools write them, and files that contradict themselves, are read rightly or refused."""

import math
import random
import re
from dataclasses import replace
from xml.dom import minidom

import antimony
import libsbml
import numpy as np
import pytest
from helpers import analyze, close, codes, python, sbml_of

import sbml2circuit as s2c
from sbml2circuit.sbml.read.document import rewritten

MODEL = """
function hill(x, K) x^2/(K^2 + x^2) end
unit substance = 1e-9 mole; compartment cell = 2; species A in cell = 1, B in cell = 0.5, $C in cell = 3e-7
J: 2 A + C -> B; cell*(k*A^2*C - hill(B, 0.25)); out: B => ; piecewise(root(3, B), B > 1, log(2, 1 + B))
k = 2*w; w = 1.5; v := A + time; u' = -u; u = 1; E: at 1 after (time > 5): w = 2
"""
VERSIONS = [(2, 1), (2, 2), (2, 3), (2, 4), (2, 5), (3, 1), (3, 2)]
VALUES = [
    "",
    "0",
    "-1",
    "2.5",
    "1e999",
    "1_0",
    "1,5",
    " 1",
    "a b",
    "A",
    "true",
    "TRUE",
    "INF",
    "SBO:1",
    "3000000000",
    "rational",
]


def written_in(version, model=MODEL):
    document = libsbml.readSBMLFromString(sbml_of(model))
    assert document.setLevelAndVersion(*version, False)
    return libsbml.writeSBMLToString(document)


def errors(text, units=True):
    document = libsbml.readSBMLFromString(text)
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, units)
    document.checkConsistency()
    return {e.getErrorId() for e in map(document.getError, range(document.getNumErrors())) if e.getSeverity() >= 2}


def damaged(text, rng):
    document = minidom.parseString(text)
    elements = document.documentElement.getElementsByTagName("*")
    element, other = rng.sample(elements, 2)
    parent, names = element.parentNode, [*element.attributes.keys(), *other.attributes.keys(), "name"]
    rng.choice(
        [
            lambda: element.setAttribute(rng.choice(names), rng.choice(VALUES)),
            lambda: element.hasAttribute(name := rng.choice(names)) and element.removeAttribute(name),
            lambda: setattr(element, "tagName", other.tagName),
            lambda: parent.removeChild(element),
            lambda: parent.appendChild(element),
            lambda: parent.appendChild(rng.choice([element, other]).cloneNode(True)),
            lambda: element.appendChild(document.createTextNode(rng.choice(VALUES))),
        ]
    )()
    return document.toxml("UTF-8").decode()


def equations(network):
    # NaN is not equal to itself, and libSBML writes a product of products as one.
    rest = replace(network, initial={}, rules={}, rate_rules={}, origin=None, findings=(), units=network.units.molar)
    return rest, {k: f"{v:.12g}" for k, v in network.values.items()}


@pytest.mark.parametrize("version", VERSIONS)
def test_what_loads_means_the_same_to_libsbml(version):
    rng, text, loaded = random.Random(str(version)), written_in(version), 0
    for document in (text, *(damaged(text, rng) for _ in range(150))):
        try:
            network = s2c.load(document)
        except s2c.ModelError:
            continue
        loaded += 1
        assert equations(network) == equations(s2c.load(rewritten(libsbml.readSBMLFromString(document))))
    assert 10 < loaded < 140


@pytest.mark.parametrize("old, new", [('version="4"', 'version="x"'), ("level2/version4", "other")])
def test_a_version_that_is_not_the_namespaces_is_refused(old, new):
    with pytest.raises(s2c.ModelError, match="do not go with the namespace"):
        s2c.load(written_in((2, 4)).replace(old, new))


def test_a_malformed_formula_is_not_mended_in_a_file_that_libsbml_rewrites():
    text = (
        written_in((2, 4)).replace("<model ", '<model unknown="1" ').replace("<minus/>", "<minus/><cn>1</cn><cn>2</cn>")
    )
    with pytest.raises(s2c.ModelError, match="wrong number of arguments"):
        s2c.load(text)


def test_a_file_keeps_every_digit():
    text = written_in((2, 4)).replace('value="1.5"', 'value="0.12345678901234566"')
    assert s2c.load(text)["w"] == 0.12345678901234566


def test_a_stoichiometry_that_is_a_fraction_reaches_libroadrunner_too():
    document = libsbml.readSBMLFromString(sbml_of("make: => 7 B; 2; lose: B => ; B; B = 0"))
    assert document.setLevelAndVersion(2, 4, False)
    fraction = '<math xmlns="http://www.w3.org/1998/Math/MathML"><cn type="rational">3<sep/>2</cn></math>'
    text = libsbml.writeSBMLToString(document).replace(
        ' stoichiometry="7"/>', f"><stoichiometryMath>{fraction}</stoichiometryMath></speciesReference>"
    )
    analysis = s2c.analyze(text)
    assert (analysis.steady_state["B"], analysis.cross_check.status) == (3, "agrees")


SYMBOL = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"'
RATE_OF = "symbols", "http://en.wikipedia.org/wiki/Derivative"
UNIFORM = "distribution", "http://www.uncertml.org/distributions/uniform"


def mathml(formula):
    if formula.startswith("<"):
        return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{formula}</math>'
    return libsbml.writeMathMLToString(libsbml.parseFormula(formula)).partition("?>")[2]


def level_2(law="2 - A", functions="", rules="", events=""):
    """∅ → A in a compartment of size 2, and a parameter y."""
    return f"""<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model id="m">{functions}
<listOfCompartments><compartment id="c" size="2"/></listOfCompartments>
<listOfSpecies><species id="A" compartment="c" initialConcentration="0"/></listOfSpecies>
<listOfParameters><parameter id="y" value="0" constant="false"/></listOfParameters>{rules}
<listOfReactions><reaction id="J"><listOfProducts><speciesReference species="A"/></listOfProducts>
<kineticLaw>{mathml(law)}</kineticLaw></reaction></listOfReactions>{events}</model></sbml>"""


def stand_in(meaning, body="<notanumber/>"):
    """The function f, as COPASI writes it, and a function g that calls it."""
    kind, url = meaning
    return f"""<listOfFunctionDefinitions><functionDefinition id="f"><annotation>
<{kind} xmlns="http://sbml.org/annotations/{kind}" definition="{url}"/></annotation>
{mathml(f"<lambda><bvar><ci>a</ci></bvar>{body}</lambda>")}</functionDefinition>
<functionDefinition id="g">{mathml("lambda(x, f(x))")}</functionDefinition></listOfFunctionDefinitions>"""


def rule(kind, target, formula):
    if kind == "initial":
        assignment = f'<initialAssignment symbol="{target}">{mathml(formula)}</initialAssignment>'
        return f"<listOfInitialAssignments>{assignment}</listOfInitialAssignments>"
    return f'<listOfRules><{kind}Rule variable="{target}">{mathml(formula)}</{kind}Rule></listOfRules>'


def event(trigger, *values):
    assignments = "".join(f'<eventAssignment variable="y">{mathml(value)}</eventAssignment>' for value in values)
    return (
        f'<listOfEvents><event id="E"><trigger>{mathml(trigger)}</trigger>'
        f"<listOfEventAssignments>{assignments}</listOfEventAssignments></event></listOfEvents>"
    )


def test_a_rate_of_change_as_copasi_writes_it():
    """[A] = 2 (1 - exp(-t/2)), so its rate of change is 1/2 when [A] = 1."""
    called = stand_in(RATE_OF)
    alone = called.replace("<ci> f </ci>", "<abs/>")
    for functions, call in (alone, "f(A)"), (called, "g(A)"):
        text = level_2(functions=functions, rules=rule("rate", "y", f"{call} + A - y"))
        assert s2c.simulate(text, [0, 3])["y"][-1] == close(2 - 2 * math.exp(-1.5), 1e-6)
        assert s2c.analyze(text).cross_check.status == "agrees"
    text = level_2(functions=alone, events=event("lt(g(f(A)), 0.5)", "A"))
    assert s2c.simulate(text, [0, 3])["y"][-1] == close(1, 1e-6)
    assert analyze(text, at_time=3).network["y"] == close(1, 1e-6)
    with pytest.raises(s2c.UnsupportedError, match="g uses rateOf"):
        s2c.simulate(level_2(functions=called, events=event("lt(g(A), 0.5)", "A")), [0, 3])


def test_an_element_outside_the_namespace_is_not_dropped():
    assert "J" in s2c.load(level_2().replace("<reaction ", '<reaction xmlns="" ')).reactions


def test_random_functions_are_refused_where_they_matter():
    nan, mean = stand_in(UNIFORM), stand_in(UNIFORM, "<ci>a</ci>")
    for text in (
        level_2("f(2) - A", mean),
        level_2("y - A", mean, rule("assignment", "y", "g(2)")),
        level_2("y - A", nan, rule("initial", "y", "f(2)")),
        level_2("y - A", mean, events=event("lt(A, 1)", "f(2)")),
    ):
        with pytest.raises(s2c.UnsupportedError, match=r"random number with [fg]"):
            s2c.simulate(text, [0, 1])
    for text in (
        level_2("y - A", mean, rule("initial", "y", "f(2)")),
        level_2("2 - A", nan, rule("assignment", "y", "f(2)")),
    ):
        analysis = analyze(text)
        assert analysis.steady_state["[A]"] == close(2) and "value-assumed" in codes(analysis)
    assert s2c.analyze(level_2("2 - A", mean, events=event("lt(A, 1)", "f(2)"))).cross_check.status == "agrees"


@pytest.mark.parametrize("version", [(1, 2), (2, 1), (2, 4), (3, 1)])
@pytest.mark.parametrize(("name", "value"), [("max", 7), ("min", 4), ("rem", 3), ("quotient", 1), ("implies", 1)])
def test_newer_operators_in_an_older_level(version, name, value):
    text = written_in(version, "J: => A; 7/4 - A; A = 0").replace("<divide/>", f"<{name}/>")
    analysis = s2c.analyze(text.replace("7 / 4", f"{name}(7, 4)"))
    assert (analysis.steady_state["A"], analysis.cross_check.status) == (close(value), "agrees")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (level_2().replace('tion="0"', 'tion="0" initialAmount="5"'), "both an initial amount"),
        (level_2(rules=rule("assignment", "A", "3")), "contradicts itself"),
        (level_2(rules=rule("rate", "A", "3")).replace('id="m"', 'id="y"'), "contradicts itself"),
        (level_2().replace('tion="0"', 'tion="0" constant="true"'), "contradicts itself"),
        (level_2(rules=rule("initial", "y", "1") + rule("assignment", "y", "2")), "contradicts itself"),
        (level_2(events=event("gt(A, 1)", "1", "2")), "contradicts itself"),
        (level_2(rules=rule("assignment", "y", "2"), events=event("gt(A, 1)", "1")), "contradicts itself"),
        (level_2("f(1)", stand_in(("x", "")).replace('id="g"', 'id="f"')), "f, which is defined twice"),
        (level_2("<cn>1,5</cn>"), "not a number"),
        (
            level_2().replace(
                "</kineticLaw>",
                '<listOfParameters><parameter id="k" value="1"/><parameter id="k" value="9"/></listOfParameters></kineticLaw>',
            ),
            "k two values",
        ),
    ],
    ids=range(10),
)
def test_a_contradiction_in_the_equations_is_refused(text, cause):
    with pytest.raises(s2c.ModelError, match=cause):
        s2c.load(text)


@pytest.mark.parametrize(("old", "new"), [('id="m"', 'id="y"'), ('tion="0"', 'tion="0" initialAmount="0"')])
def test_a_harmless_contradiction_is_a_finding(old, new):
    network = s2c.load(level_2().replace(old, new).replace('value="0"', 'value="0.12345678901234566"'))
    assert codes(network) == {"invalid-sbml"} and network["y"] == 0.12345678901234566


def test_a_long_chain_of_rules_is_judged_quickly():
    chain = "".join(f'<assignmentRule variable="p{i + 1}">{mathml(f"p{i}")}</assignmentRule>' for i in range(2000))
    parameters = "".join(f'<parameter id="p{i}" value="1" constant="false"/>' for i in range(2001))
    text = level_2(rules=f"<listOfRules>{chain}</listOfRules>").replace("<parameter ", parameters + "<parameter ")
    assert not s2c.load(text).findings


def test_a_prefix_and_a_nameless_time_symbol_are_valid():
    for time in f"{SYMBOL}/>", f"{SYMBOL}> </csymbol>":
        text = level_2(f"<apply><times/>{time}<cn>4</cn></apply>", events=event("gt(A, 1)", "A"))
        prefixed = re.sub(r"<(/?)(?!/|math|apply|times|c[ins]|gt)", r"<\1s:", text).replace("xmlns=", "xmlns:s=", 1)
        for source in text, prefixed:
            assert not s2c.load(source).findings
            assert s2c.simulate(source, [0, 3])["[A]"][-1] == close(9, 1e-6)


def test_truth_values_can_be_digits():
    assert not s2c.load(level_2().replace('tion="0"', 'tion="0" boundaryCondition="1"')).species["A"].reacts


def test_a_complex_does_not_borrow_an_annotation():
    binding = 'bind: E + $ATP -> E__ATP; E*ATP - E__ATP; E = 1; E__ATP = 0; ATP = 1; ATP identity "http://identifiers.org/chebi/CHEBI:15422"'
    flat = s2c.load(sbml_of(binding).replace("__main.ATP", "ATP"))
    assert [name for name, species in flat.species.items() if species.annotations] == ["ATP"]
    antimony.clearPreviousLoads()
    assert antimony.loadAntimonyString(f"model part()\n{binding}\nend\nmodel *whole\nx: part()\nend") >= 0
    nested = s2c.load(antimony.getCompSBMLString("whole").replace("part.", ""))
    assert [name for name, species in nested.species.items() if species.annotations] == ["x__ATP"]


def with_units(text):
    units = (("substance", "mole", -6, 1), ("time", "second", 0, 1), ("nmol", "mole", -9, 1), ("min", "second", 0, 60))
    definitions = "".join(
        f'<unitDefinition id="{name}"><listOfUnits><unit kind="{kind}" scale="{scale}" multiplier="{times}"/></listOfUnits></unitDefinition>'
        for name, kind, scale, times in units
    )
    text = text.replace("<listOfComp", f"<listOfUnitDefinitions>{definitions}</listOfUnitDefinitions><listOfComp")
    return text.replace('level2/version4" level="2" version="4"', 'level2" level="2" version="1"')


def test_what_an_annotation_holds_is_no_part_of_the_model():
    text = written_in((2, 4), "unit per_second = 1/second; J: A => ; k*A; A = 1; k = 2")
    note = '<annotation><x xmlns="urn:x"><kineticLaw timeUnits="x"/><parameter units="per_second"/></x></annotation>'
    annotated = text.replace("<listOfUnitDefinitions>", note + "<listOfUnitDefinitions>")
    assert note in annotated
    assert s2c.load(annotated).units == s2c.load(text).units


def test_a_membrane_is_not_per_litre():
    text = with_units(level_2())
    assert s2c.load(text).units.molar == close(1e-6)
    for membrane in 'spatialDimensions="2"', 'spatialDimensions="2" units="litre"':
        units = s2c.load(text.replace('size="2"', f'size="2" {membrane}')).units
        assert (units.concentration, units.molar) == ("model unit", None)
    empty = '<compartment id="skin" size="1" spatialDimensions="2"/></listOfCompartments>'
    assert s2c.load(text.replace("</listOfCompartments>", empty)).units.concentration == "µmol/L"


@pytest.mark.parametrize("level", [1, 2])
@pytest.mark.parametrize(
    ("own", "rate"), [("", "µmol/s"), ('substanceUnits="nmol"', "nmol/s"), ('timeUnits="min"', "µmol/time")]
)
def test_a_rate_law_with_units_of_its_own(level, own, rate):
    text = with_units(level_2())
    if level == 1:
        document = libsbml.readSBMLFromString(
            text.replace('multiplier="60"', "").replace('"second" scale="0" /', '"second" scale="3"/')
        )
        assert document.setLevelAndVersion(1, 2, False)
        text = libsbml.writeSBMLToString(document)
    assert s2c.load(text.replace("<kineticLaw", f"<kineticLaw {own}")).units.rate == rate


@pytest.mark.parametrize(
    "matrix",
    [
        [[1, 2], [3, 1]],
        [[3, 1], [1, 2]],
        [[1, 1, 1], [1, 1, 2], [1, 2, 4]],
        [[1, 2, 4], [3, 1, 1], [1, 1, 1]],
        [[1, 1, 1], [2, 1, 1], [3, 5, 1]],
    ],
)
def test_linear_algebraic_rules_in_any_order(matrix):
    names, right = "xyz"[: len(matrix)], [1, 2, 5][: len(matrix)]
    rules = "; ".join(
        f"0 = {' + '.join(f'{c}*{n}' for c, n in zip(row, names))} - {b}*A" for row, b in zip(matrix, right)
    )
    network = s2c.load(f"var {', '.join(names)}; {rules}; J: => A; 2 - A; A = 1")
    assert not network.stand_ins.relaxing
    state = s2c.steady_state(network)
    assert [state[name] for name in names] == close(2 * np.linalg.solve(matrix, right), abs=1e-12)


def test_algebraic_rules_that_say_the_same_are_refused():
    with pytest.raises(s2c.ModelError, match="not independent"):
        s2c.load("var x, y; 0 = x + y - A; 0 = 2*x + 2*y - 2*A; J: => A; 2 - A; A = 1")


ENZYME = "on: E + $S -> C; a*E*S - r*C; off: C => E + $P; b*C; E = 1; C = 0; S = 1; P = 0; a = 2; b = 3; r = 1"


@pytest.mark.parametrize("version", [(2, 4), (3, 1)])
def test_lumping_leaves_no_glyph_of_a_removed_reaction(version):
    text = sbml_of(ENZYME + "\nmodel.layout = on")
    if version == (2, 4):
        glyph = '<listOfReactionGlyphs><reactionGlyph id="g" reaction="on"/></listOfReactionGlyphs>'
        parts = f'<listOfSpeciesGlyphs><speciesGlyph id="s" species="S"/></listOfSpeciesGlyphs>{glyph}'
        layout = f'<layout id="l"><dimensions width="9" height="9"/>{parts}</layout>'
        layouts = f'<listOfLayouts xmlns="http://projects.eml.org/bcb/sbml/level2">{layout}</listOfLayouts>'
        text = written_in(version, ENZYME).replace("<listOfComp", f"<annotation>{layouts}</annotation><listOfComp")
    lumped = s2c.lump(text, "E").to_sbml()
    assert errors(lumped) <= errors(text)
    assert 'reaction="on"' in text and 'reaction="on"' not in lumped and 'species="S"' in lumped


def test_lumping_leaves_no_removed_reaction_in_a_group():
    package = 'xmlns:g="http://www.sbml.org/sbml/level3/version1/groups/version1" g:required="false"'
    group = '<g:group g:kind="collection"><g:listOfMembers><g:member g:idRef="on"/><g:member g:idRef="S"/></g:listOfMembers></g:group>'
    text = (
        sbml_of(ENZYME)
        .replace("<sbml ", f"<sbml {package} ")
        .replace("</model>", f"<g:listOfGroups>{group}</g:listOfGroups></model>")
    )
    lumped = s2c.lump(text, "E").to_sbml()
    assert not errors(lumped) and re.findall(r'idRef="(\w+)"', lumped) == ["S"]
    with pytest.raises(s2c.PremiseError, match="uses off"):
        s2c.lump(ENZYME + "; at off > 5: b = 1", "E")


def with_local(text, reaction, old, new):
    """One law's global parameter `old` becomes a local one that is called `new`."""
    document = libsbml.readSBMLFromString(text)
    law = document.getModel().getReaction(reaction).getKineticLaw()
    law.renameSIdRefs(old, new)
    local = law.createLocalParameter() if document.getLevel() == 3 else law.createParameter()
    local.setId(new)
    local.setValue(document.getModel().getParameter(old).getValue())
    return libsbml.writeSBMLToString(document)


@pytest.mark.parametrize("name", ["a", "S", "P", "default_compartment", "E_total"])
def test_a_local_parameter_captures_nothing_in_a_lumped_law(name):
    """The Michaelis-Menten rate is b a S / (a S + r + b) = 1."""
    lumped = s2c.lump(with_local(written_in((2, 4), ENZYME), "off", "b", name), "E")
    assert lumped.network["E_lumped"] == close(1) and not errors(lumped.to_sbml())


SWITCH = (
    "compartment c = 2; species S in c, Sp in c; kin: S => Sp; c*k*S; pho: Sp => S; c*h*Sp; S = 3; Sp = 0; k = 2; h = 1"
)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_reversible_model_is_valid_in_every_version(version):
    text = written_in(version, SWITCH + "; unit ps = 1/second; k has ps; h has ps")
    assert not errors(text) and not errors(s2c.make_reversible(text).to_sbml())
    assert not errors(s2c.lump(written_in(version, ENZYME), "E").to_sbml())


@pytest.mark.parametrize("version", [(2, 4), (3, 1)])
def test_a_local_parameter_captures_nothing_in_a_reverse_term(version):
    text = written_in(version, SWITCH)
    plain, hiding = (s2c.make_reversible(t).network for t in (text, with_local(text, "kin", "k", "Sp")))
    for level in 0.0, 1e6:
        rates = [network.with_values({"[S]": 0, "[Sp]": level})["kin"] for network in (plain, hiding)]
        assert rates[1] == close(rates[0])
    assert not errors(hiding.origin.sbml)


def test_antimony_from_several_threads():
    done = python("""
import sbml2circuit as s2c
from concurrent.futures import ThreadPoolExecutor
s2c.load("example:ras")
with ThreadPoolExecutor(4) as pool:
    assert list(pool.map(lambda k: s2c.load(f"J: => A; k; A = 0; k = {k}")["k"], range(200))) == list(range(200))
""")
    assert done.returncode == 0, done.stderr


def test_two_arguments_of_one_name_must_be_equal():
    function = f'<listOfFunctionDefinitions><functionDefinition id="f">{mathml("lambda(x, x, x)")}</functionDefinition></listOfFunctionDefinitions>'
    assert "invalid-sbml" in codes(s2c.load(level_2("f(c, 2)", function)))
    with pytest.raises(s2c.ModelError, match="two arguments called x"):
        s2c.load(level_2("f(c, 3)", function))


def test_a_definition_in_a_comment_is_none():
    text = written_in((2, 4), "J: => A; 7/4 - A; A = 0").replace("<divide/>", "<ci> max </ci>")
    text = text.replace("<listOfCompartments>", '<!-- <functionDefinition id="max"/> --><listOfCompartments>')
    assert s2c.steady_state(text)["A"] == close(7)


def test_a_step_that_splits_stays_valid_when_it_is_made_reversible():
    model = "compartment c = 1; species E in c = 1, X in c = 1, C in c = 0, Xp in c = 0; unit r = 1/second; k has r; "
    model += "on: X => Xp; c*k*X; b: E + Xp => C; c*kb*E*Xp; off: C => E + X; c*k*C; k = 1; kb = 1"
    text = written_in((2, 1), model)
    assert errors(text) == errors(s2c.make_reversible(text).to_sbml()) == set()


def test_reactions_that_are_inferred_break_no_rule_of_units():
    text = written_in((2, 3), "unit per_s = 1/second; A' = -k*A; B' = k*A; A = 1; B = 0; k = 2; k has per_s")
    assert errors(text) == errors(s2c.infer_reactions(text).to_sbml()) == set()
