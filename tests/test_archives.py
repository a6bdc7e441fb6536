"""An archive gives the model that it means, or says that it cannot."""

import io
import zipfile

import pytest
from helpers import document

import sbml2circuit as s2c


def model(k):
    return document().replace('value="1"', f'value="{k}"')


def sedml(source, changes=""):
    return f'<sedML><listOfModels><model id="b" source="#a">{changes}</model><model id="a" source="{source}"/></listOfModels></sedML>'


def archive(files, master, folder=""):
    """The manifest lists `master` as it is spelled, and the files called other.*."""
    locations = [*(name for name in files if name.startswith("other")), master]
    kinds = {"xml": "sbml.level-3", "sedml": "sed-ml", "cellml": "cellml"}
    entries = "".join(
        f'<content location="./{n}" format="http://identifiers.org/combine.specifications/{kinds[n.rpartition(".")[2]]}" master="{n == master}"/>'
        for n in locations
    )
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as out:
        for name, text in (files | {"manifest.xml": f"<omexManifest>{entries}</omexManifest>"}).items():
            out.writestr(folder + name, text)
    return buffer.getvalue()


@pytest.mark.parametrize("folder", ["", "zipped/"])
@pytest.mark.parametrize(
    ("files", "master"),
    [
        ({"my modèle.xml": model(2)}, "my%20mod%C3%A8le.xml"),
        ({"my%20model.xml": model(2)}, "my%20model.xml"),
        ({"models/m 2.xml": model(2), "runs/a.sedml": sedml("../models/m%202.xml")}, "runs/a.sedml"),
        ({"other2.xml": model(2), "runs/a.sedml": sedml("other2.xml")}, "runs/a.sedml"),
    ],
)
def test_the_master_decides(files, master, folder):
    network = s2c.load(archive({"other_url.xml": model(1)} | files, master, folder))
    assert network["k"] == 2 and [finding.code for finding in network.findings] == ["archive-choice"]


@pytest.mark.parametrize(
    ("files", "master", "cause"),
    [
        ({}, "gone.xml", "lacks its master file, ./gone.xml"),
        ({"other2.xml": model(2)}, "gone.sedml", "lacks its master file"),
        ({"other2.xml": model(2), "a.sedml": sedml("gone.xml")}, "a.sedml", "uses gone.xml"),
    ],
)
def test_no_other_model_stands_in(files, master, cause):
    with pytest.raises(s2c.ModelError, match=cause):
        s2c.load(archive({"other.xml": model(1)} | files, master))


@pytest.mark.parametrize(
    ("files", "doubt"),
    [
        ({"a.sedml": sedml("renamed.xml")}, "uses renamed.xml"),
        ({"a.sedml": sedml("other.xml", "<listOfChanges><changeAttribute/></listOfChanges>")}, "are not applied"),
        ({"a.cellml": "<model/>"}, "is not SBML"),
    ],
)
def test_the_only_model_is_used_with_a_warning(files, doubt):
    [finding] = s2c.load(archive({"other.xml": model(1)} | files, next(iter(files)))).findings
    assert finding.severity == "warning" and doubt in finding.message and "other.xml was used" in finding.message


def test_a_spatial_model_is_passed_over():
    package = 'xmlns:spatial="http://www.sbml.org/sbml/level3/version1/spatial/version1" spatial:required="true"'
    spatial = model(1).replace("<sbml ", f"<sbml {package} ")
    both = '<sedML><model id="a" source="other1.xml"/><model id="b" source="other2.xml"/></sedML>'
    network = s2c.load(archive({"other1.xml": spatial, "other2.xml": model(2), "a.sedml": both}, "a.sedml"))
    assert network["k"] == 2 and "other1.xml cannot be used: This is a spatial model" in network.findings[0].message
    with pytest.raises(s2c.UnsupportedError, match="spatial"):
        s2c.load(archive({"other1.xml": spatial, "other2.xml": model(2)}, "other1.xml"))


@pytest.mark.parametrize("kind", ["changeAttribute", "computeChange", "removeXML", 'setValue modelReference="b"'])
def test_no_change_is_dropped_in_silence(kind):
    """The SED-ML file is not the master, and changes a model that is derived from another."""
    change = f"""<{kind} target="/sbml:sbml/sbml:model/sbml:listOfParameters/sbml:parameter[@id='k']/@value"/>"""
    files = {"m.xml": model(1), "other.xml": model(2), "a.sedml": sedml("m.xml", change)}
    assert "(k) are not applied" in s2c.load(archive(files, "m.xml")).findings[1].message
    assert len(s2c.load(archive(files, "other.xml")).findings) == 0
