"""A document that is read without libSBML must be one that libSBML accepts, and understands in the same way."""

import random
from dataclasses import replace
from xml.dom import minidom
from xml.etree.ElementTree import fromstring

import libsbml
import pytest
from helpers import sbml_of

import sbml2circuit as s2c
from sbml2circuit.sbml import opening
from sbml2circuit.sbml.plain import is_plain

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


def written_in(version):
    document = libsbml.readSBMLFromString(sbml_of(MODEL))
    assert document.setLevelAndVersion(*version, False)
    return libsbml.writeSBMLToString(document)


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


def equations(text):
    try:
        network = s2c.load(text)
    except s2c.ModelError as error:
        return str(error)
    # NaN is not equal to itself, and libSBML writes a product of products as one.
    return replace(network, initial={}, rules={}, rate_rules={}), {k: f"{v:.12g}" for k, v in network.values.items()}


@pytest.mark.parametrize("version", VERSIONS)
def test_what_passes_as_plain_is_valid_and_means_the_same_to_libsbml(version, monkeypatch):
    rng, text = random.Random(str(version)), written_in(version)
    assert is_plain(fromstring(text))
    plain = [t for t in (text, *(damaged(text, rng) for _ in range(150))) if is_plain(fromstring(t))]
    assert 10 < len(plain) < 120
    direct = list(map(equations, plain))
    monkeypatch.setattr(opening, "is_plain", lambda root: False)
    for document, found in zip(plain, direct):
        assert libsbml.readSBMLFromString(document).getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
        judged = equations(document)
        # libSBML also refuses a comparison of one thing, and a malformed function that nothing calls.
        assert judged == found or "wrong number of arguments" in judged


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


def test_a_plain_file_keeps_every_digit():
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
