import json
import re
import xml.etree.ElementTree as ET

import libsbml
import pytest
from helpers import BROKEN, CASES, ROOT, analyze, document, sbml_of

import sbml2circuit as s2c

STORED = ROOT / "tests" / "formats" / "1"
FOREIGN = document().replace(
    '<model id="m">',
    '<model id="m"><notes><p xmlns="http://www.w3.org/1999/xhtml">a &amp; b</p></notes><!-- kept -->'
    "<annotation><tool:x xmlns:tool='urn:tool' a='1'/></annotation>",
)


def test_only_our_annotation_is_added():
    exported = analyze(FOREIGN).to_sbml()
    bare = re.sub(r"(?s)\s*<s2c:(\w+) xmlns(?:[^<>]*/>|.*?</s2c:\1>)", "", exported)
    bare = re.sub(r"\s*<annotation></annotation>", "", bare)
    assert re.sub(r">\s*</species>", "/>", bare) == FOREIGN
    assert libsbml.readSBMLFromString(exported).getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0


@pytest.mark.parametrize("source", [BROKEN, CASES / "atp_cycle.xml", CASES / "inflow_above_capacity.xml", FOREIGN])
def test_the_annotation_reads_back_and_a_second_export_replaces_it(source):
    analysis = analyze(source)
    exported = analysis.to_sbml()
    assert s2c.read_annotation(exported) == analysis.to_dict()
    assert analyze(exported).to_sbml() == exported
    rewritten = libsbml.writeSBMLToString(libsbml.readSBMLFromString(exported))
    assert s2c.read_annotation(rewritten) == analysis.to_dict()


def test_each_annotation_sits_on_what_it_describes():
    root = ET.fromstring(analyze(BROKEN).to_sbml().encode())
    ours = "{urn:sbml2circuit:annotation:1}"
    assert root.find(f".//{{*}}species[@id='A']/{{*}}annotation/{ours}species").get("role") == "dynamic"
    assert (
        root.find(f".//{{*}}reaction[@id='J1']/{{*}}annotation/{ours}reaction/{ours}transition").get("kind")
        == "battery"
    )


def test_a_prefixed_document_and_awkward_names():
    text = sbml_of(BROKEN).replace('xmlns="http://www.sbml', 'xmlns:s="http://www.sbml')
    text = re.sub(
        r"<(/?)(sbml|model|listOf\w+|compartment|species\w*|parameter|reaction|kineticLaw)\b", r"<\1s:\2", text
    )
    analysis = analyze(text.replace('species id="A"', 'species name="&lt;/x&gt; &amp; &quot;β&quot;&#10;" id="A"'))
    assert s2c.read_annotation(analysis.to_sbml()) == analysis.to_dict()


def test_changed_values_are_recorded_but_the_file_keeps_its_own():
    exported = analyze(s2c.load(BROKEN).with_values({"k1": 7})).to_sbml()
    assert (s2c.load(exported)["k1"], s2c.read_annotation(exported)["model"]["overrides"]) == (2, {"k1": 7})


def test_a_missing_or_later_annotation_is_refused():
    with pytest.raises(s2c.ModelError, match="no sbml2circuit annotation"):
        s2c.read_annotation(sbml_of(BROKEN))
    with pytest.raises(s2c.ModelError, match="later release"):
        s2c.read_annotation(analyze(BROKEN).to_sbml().replace("annotation:1", "annotation:2"))


def test_tables_have_a_row_for_each_part():
    analysis = analyze(CASES / "one_way_cycle.xml")
    assert list(analysis.species["amount"]) == [2, 1, 1]
    assert list(analysis.reactions["law"]) == ["mass-action"] * 3
    assert analysis.transitions["resistance"].isna().all()
    assert list(analyze(BROKEN).cycles["closed"]) == [True]


def keys_of(value, prefix=""):
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return {key for name, item in items for key in {f"{prefix}/{name}"} | keys_of(item, f"{prefix}/{name}")}


def test_what_version_1_stored_still_opens_whole():
    results = json.loads((STORED / "results.json").read_text(encoding="utf-8"))
    assert s2c.read_annotation(STORED / "annotated.xml") == results
    assert keys_of(results) <= keys_of(s2c.analyze(STORED / "annotated.xml").to_dict())
    csv, lines = (
        s2c.read_screening(STORED / name).drop(columns="seconds") for name in ("screening.csv", "screening.jsonl")
    )
    assert csv.equals(lines) and list(csv["outcome"]) == ["analysed", "refused"]
