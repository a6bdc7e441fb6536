import gzip
import sys
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from helpers import close, document, python

import sbml2circuit as s2c

MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">'
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true" level='


def nested(depth, operator="abs"):
    return f"<apply><{operator}/>" * depth + "<ci>A</ci>" + "</apply>" * depth


def doubling_functions(count):
    bodies = ["<apply><plus/><ci>x</ci><ci>x</ci></apply>"]
    bodies += [f"<apply><ci>f{i}</ci><apply><ci>f{i}</ci><ci>x</ci></apply></apply>" for i in range(count)]
    definitions = "".join(
        "<functionDefinition "
        f'id="f{i}">{MATH}<lambda><bvar><ci>x</ci></bvar>{body}</lambda></math></functionDefinition>'
        for i, body in enumerate(bodies)
    )
    return document(
        f"<apply><ci>f{count}</ci><ci>A</ci></apply>",
        f"<listOfFunctionDefinitions>{definitions}</listOfFunctionDefinitions>",
    )


def chain_of_rules(count):
    """Each rule uses the next twice."""
    rules = "".join(
        "<assignmentRule "
        f'variable="p{i}">{MATH}<apply><divide/>{used}<apply><plus/><cn>1</cn>{used}</apply></apply></math></assignmentRule>'
        for i, used in enumerate([*(f"<ci>p{i}</ci>" for i in range(1, count)), "<ci>A</ci>"])
    )
    text = document("<ci>p0</ci>", parameters="".join(f'<parameter id="p{i}" constant="false"/>' for i in range(count)))
    return text.replace("<listOfReactions>", f"<listOfRules>{rules}</listOfRules><listOfReactions>")


def with_submodel(source):
    part = '<comp:listOfSubmodels><comp:submodel comp:id="s" comp:modelRef="e"/></comp:listOfSubmodels></model>'
    part += (
        '<comp:listOfExternalModelDefinitions><comp:externalModelDefinition comp:id="e" '
        f'comp:source="{source}"/></comp:listOfExternalModelDefinitions>'
    )
    return document().replace("level=", COMP).replace("</model>", part)


def huge_file(path):
    with open(path, "wb") as stream:
        stream.truncate(2**33)


def zip_bomb(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("m.xml", b"<sbml " + b" " * 2**27)


def writing(make):
    return lambda path: path.write_text(make())


PAST_A_LIMIT = {
    "file size": huge_file,
    "unpacked size is": lambda path: path.write_bytes(gzip.compress(b" " * 2**24) * 200),
    "unpacked size of m.xml": zip_bomb,
    "XML depth": writing(lambda: document(nested(200_000))),
    "XML depth is": writing(lambda: document(extra="<notes>" + "<p>" * 50_000 + "</p>" * 50_000 + "</notes>")),
    "elements": writing(lambda: document(extra="<a/>" * 10_000_000)),
    "math depth": writing(lambda: document(nested(500))),
    "operands": writing(lambda: document("<apply><plus/>" + "<ci>A</ci>" * 100_000 + "</apply>")),
    "nested function calls": writing(lambda: doubling_functions(30)),
    "nested definitions": writing(lambda: "".join(f"p{i} := p{i + 1}/(1 + p{i + 1})\n" for i in range(99))),
    "A formula": writing(lambda: "J: A -> ; " + "(" * 100_000 + "A" + ")" * 100_000),
    "submodels": writing(
        lambda: "model m0\nx = 1\nend\n" + "".join(f"model m{i + 1}\na: m{i}(); b: m{i}()\nend\n" for i in range(40))
    ),
}
# The caps are on CPU time and address space, so a busy machine cannot trip them.
CAPPED = """
import resource, sys, time, antimony, sbml2circuit as s2c
s2c.analyze
seconds = int(time.process_time()) + 5
resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
try:
    s2c.analyze("model")
except s2c.LimitError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
@pytest.mark.parametrize("limit", PAST_A_LIMIT)
def test_past_a_limit_the_refusal_is_quick_small_and_names_it(limit, tmp_path):
    PAST_A_LIMIT[limit](tmp_path / "model")
    run = python(CAPPED, cwd=tmp_path)
    assert (run.returncode, run.stderr) == (0, "") and limit in run.stdout


@pytest.mark.parametrize(
    "text",
    [
        document(nested(99)),
        document(nested(900, "plus").replace("</apply>", "<ci>A</ci></apply>")),
        document("<apply><plus/>" + "<ci>A</ci>" * 4_900 + "</apply>"),
        document(
            "<apply><divide/>" * 99
            + "<ci>A</ci>"
            + "<apply><cos/><ci>A</ci></apply></apply>" * 98
            + "<cn>1</cn></apply>"
        ),
        chain_of_rules(1500),
    ],
    ids=["deep", "deep sum", "long sum", "deep quotient", "chain of rules"],
)
def test_just_within_the_limits_all_is_well(text):
    assert s2c.analyze(text, check=False).steady_state["A"] == 0


@pytest.fixture
def listener():
    """A server of our own, which nothing may call."""
    calls = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            calls.append(self.path)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/model.xml"
        server.shutdown()
    assert not calls


def test_no_entity_import_or_url_is_followed(listener, tmp_path):
    (path := tmp_path / "model.xml").write_text(with_submodel(listener))
    for source, message in (
        (document().replace("<sbml", f'<!DOCTYPE sbml [<!ENTITY e SYSTEM "{listener}">]><sbml'), "DOCTYPE"),
        (document().replace("<sbml", f'<!DOCTYPE sbml SYSTEM "{listener}"><sbml'), "DOCTYPE"),
        (f'import "{path}"\nA -> ; A', "import"),
        (path, "is a URL or lies outside"),
    ):
        with pytest.raises(s2c.ModelError, match=message):
            s2c.load(source)


def test_comp_references_stay_in_the_models_folder(tmp_path):
    (folder := tmp_path / "my folder").mkdir()
    for place in tmp_path / "outside.xml", folder / "part.xml":
        place.write_text(document())
    (folder / "link.xml").symlink_to(tmp_path / "outside.xml")
    (main := folder / "main.xml").write_text(with_submodel("part.xml"))
    assert s2c.load(main)["s__A"] == 1
    assert s2c.screen(main, check=False)["species"][0] == 2
    for source in "../outside.xml", tmp_path / "outside.xml", "link.xml", f"file:{tmp_path}/outside.xml":
        main.write_text(with_submodel(source))
        with pytest.raises(s2c.ModelError, match="outside the model's folder"):
            s2c.load(main)
    main.write_text(with_submodel("main.xml"))
    with pytest.raises(s2c.ModelError, match="contains itself"):
        s2c.load(main)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (document("<ci>k</ci>").replace(' value="1"', ""), r"k has no value .* J needs it"),
        (document("<ci>k</ci>").replace('value="1"', 'value="NaN"'), "k has no value"),
        (document("<ci>k</ci>").replace('value="1"', 'value="INF"'), "k is infinite"),
        (document().replace('size="1"', 'size="0"'), "Compartment c has size 0"),
        (document().replace('stoichiometry="1"', 'stoichiometry="1e308"'), "stoichiometry of A in J"),
        ("J: A -> $B; A/B; A = 1; B = 0", r"rate law of J gives inf .* \[B\] = 0"),
        ("J: A -> B; k*A; k = exp(G); G = 900; A = 1; B = 0", "formula of k gives inf"),
    ],
)
def test_odd_numbers_are_refused_by_id(text, message):
    with pytest.raises(s2c.ModelError, match=message):
        s2c.analyze(text)


def test_odd_numbers_that_have_an_answer():
    assert s2c.analyze(document().replace(' value="1"', "")).steady_state["A"] == 0
    unset = s2c.analyze("A -> B; 2*A - B; B = 1")
    assert "no initial value for A" in unset.steady_state.reason and unset.reactions["free_energy"].notna().all()
    negative = s2c.analyze("J: A -> B; k*B; k = -1; -> B; 1; A -> ; A; A = 0; B = 0")
    assert negative.steady_state["A"] == close(1) and "J can only run backwards" in negative.findings[0].message


def test_energies_whose_exponentials_overflow():
    analysis = s2c.analyze(
        "a: A -> B; 1e200*A - 1e-200*B; b: B -> C; 1e200*B - 1e-200*C; A = 1; B = 0; C = 0", check=False
    )
    assert analysis.free_energy_difference("A", "C").value == close(-800 * 2.302585092994046)
    assert analysis.steady_state["C"] == 1
    assert [s["potential"] for s in analysis.to_dict()["species"].values()] == [None, None, close(1)]
    assert analysis.to_dict()["transitions"]["a"]["resistance"] is None
