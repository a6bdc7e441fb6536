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
