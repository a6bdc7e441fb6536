import gzip
import io
import zipfile

import pytest
from helpers import BROKEN, analyze, codes, document, sbml_of, separate_command

import sbml2circuit as s2c

ANTIMONY = "// modèle d'essai\n" + BROKEN + 'A is "Protéine µ"\n'
SBML = sbml_of(ANTIMONY)
BARE = SBML.partition("\n")[2]
FORMS = {
    "utf-8 mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.replace("UTF-8", "UTF-16").encode("utf-16"),
    "utf-16 declared as utf-8": lambda t: t.encode("utf-16"),
    "utf-16 big-endian without a mark": lambda t: t.encode("utf-16-be"),
    "utf-32": lambda t: t.encode("utf-32"),
    "latin-1 declared": lambda t: t.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "latin-1 undeclared": lambda t: t.encode("latin-1"),
    "utf-8 declared as latin-1": lambda t: t.replace("UTF-8", "ISO-8859-1").encode(),
    "crlf": lambda t: t.replace("\n", "\r\n").encode(),
    "cr": lambda t: t.replace("\n", "\r").encode(),
    "no declaration": lambda t: t.partition("\n")[2].encode(),
    "blank lines first": lambda t: ("\n\n  " + t).encode(),
    "no last newline": lambda t: t.strip().encode(),
    "gzip": lambda t: gzip.compress(t.encode()),
}


def essentials(source):
    results = analyze(source).to_dict()
    return [results[key] for key in ("species", "transitions", "balance")]


@pytest.mark.parametrize("text", [SBML, ANTIMONY], ids=["sbml", "antimony"])
@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(form, text, tmp_path):
    (path := tmp_path / "my model (1).TXT").write_bytes(FORMS[form](text))
    assert essentials(path) == essentials(str(path)) == essentials(SBML)
    assert s2c.read_annotation(analyze(path).to_sbml())["species"]["A"]["name"] == "Protéine µ"


def test_a_guessed_encoding_is_a_finding():
    assert "encoding-guessed" in codes(analyze(BARE.encode("latin-1")))


@pytest.mark.parametrize("name", ["細胞", "белок", "بروتين", "α₂ 🧬"])
def test_names_in_any_script(name):
    for text in SBML, ANTIMONY:
        analysis = analyze(text.replace("Protéine µ", name))
        assert analysis.species.loc["A", "name"] == name
    assert name in analysis.to_html() and name in str(analysis)


def test_antimony_from_a_word_processor():
    pasted = ANTIMONY.replace("->", "→").replace(" - ", "\u00a0−\u00a0").replace('"Protéine µ"', "“Protéine µ”")
    assert essentials(pasted) == essentials(SBML)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (' constant="true"/></listOfComp', "/></listOfComp"),
        ('<reaction id="J"', '<reaction colour="red" id="J"'),
        ('<model id="m"', '<model metaid="1 2" id="m"'),
    ],
)
def test_harmless_validation_errors_are_a_finding(old, new):
    analysis = s2c.analyze(document().replace(old, new))
    assert analysis.steady_state["A"] == 0 and "invalid-sbml" in codes(analysis)


def test_standard_input():
    assert (
        separate_command("analyze", "-", "--no-check", stdin=gzip.compress(SBML.encode("utf-16"))).stdout.decode()
        == f"{analyze(SBML)}\n"
    )


def omex(files, listed=None):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
        if listed:
            form = "http://identifiers.org/combine.specifications/sbml"
            entries = "".join(f'<content location="./{n}" format="{form}" master="{m}"/>' for n, m in listed.items())
            archive.writestr("manifest.xml", f"<omexManifest>{entries}</omexManifest>")
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("listed", "chosen"),
    [
        ({"a.xml": "false", "b_url.xml": "false", "c.xml": "true"}, 3),
        ({"a.xml": "false", "b_url.xml": "false", "c.xml": "false"}, 2),
        ({"c.xml": "false", "a.xml": "false"}, 3),
        (None, 2),
    ],
)
def test_the_choice_among_an_archives_models(listed, chosen):
    files = {
        name: document().replace('value="1"', f'value="{i}"')
        for i, name in enumerate(["a.xml", "b_url.xml", "c.xml"], 1)
    }
    network = s2c.load(omex(files | {"notes.txt": "hello"}, listed))
    assert network["k"] == chosen and network.findings[0].code == "archive-choice"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (omex({"a.txt": "x"}), "no SBML"),
        (omex({"a.xml": SBML})[:-30], "damaged"),
        (gzip.compress(SBML.encode())[:-30], "cut off"),
        (bytes(range(256)), "binary"),
    ],
    ids=["no model", "cut zip", "cut gzip", "binary"],
)
def test_damaged_containers(data, message):
    with pytest.raises(s2c.ModelError, match=message):
        s2c.load(data)
