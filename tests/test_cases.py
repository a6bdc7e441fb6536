import json

import pytest
from helpers import CASES, close

import sbml2circuit as s2c

EXPECTED = json.loads((CASES / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_closed_forms(name):
    case = EXPECTED[name]
    if "refused" in case:
        with pytest.raises(s2c.ModelError, match=case["refused"]):
            s2c.analyze(CASES / f"{name}.xml")
        return
    results = json.loads(s2c.analyze(CASES / f"{name}.xml").to_json())
    assert results["cross_check"]["status"] == (
        "agrees" if results["steady_state"]["status"] == "steady" else "skipped"
    )
    for path, expected in case["expect"].items():
        value = results
        for step in path.split("."):
            value = value[int(step) if isinstance(value, list) else step]
        assert value == (close(expected, abs=1e-12) if isinstance(expected, float) else expected), path
