"""Whatever is done to a model's file, the outcome is a result or a ModelError."""

import json
import random
import re
from contextlib import suppress

import pytest
from helpers import CASES

import sbml2circuit as s2c
from sbml2circuit.sources.antimony_text import example_text

ANTIMONY = [example_text(name) for name in ("ras", "enzyme", "schlogl", "proofreading")]
ORIGINALS = [
    *ANTIMONY,
    *(s2c.load(text).origin.sbml for text in ANTIMONY),
    *(p.read_text() for p in sorted(CASES.glob("*.xml"))),
]
NUMBERS = ["0", "-1", "1e308", "1e-320", "1e30", "1e-30", "NaN", "INF", "-INF", "", "0.5", "2", "1,5"]


def damaged(text, rng):
    def swap(pattern, choose):
        spots = list(re.finditer(pattern, text))
        spot = rng.choice(spots) if spots else re.match("", text)
        return text[: spot.start()] + choose(spot[0], [s[0] for s in spots] or [""]) + text[spot.end() :]

    place = rng.randrange(len(text) + 1)
    return rng.choice(
        [
            lambda: text[:place],
            lambda: text[:place] + chr(rng.randrange(1, 300)) + text[place + 1 :],
            lambda: swap(r"(?m)^.*\n", lambda line, _: rng.choice(["", line * 2])),
            lambda: swap(r' \w+="[^"]*"', lambda _, others: rng.choice(["", *others])),
            lambda: swap(r"true|false", lambda *_: rng.choice(["true", "false"])),
            lambda: swap(r"<(plus|minus|times|divide|power)/>| [-+*/^] ", lambda _, others: rng.choice(others)),
            lambda: swap(r"<ci>[^<]*</ci>|\b[A-Z]\w*", lambda _, others: rng.choice(others)),
            *[lambda: swap(r'(?<==[" ])[-\d.e]+', lambda *_: rng.choice(NUMBERS))] * 4,
        ]
    )()


def use(seed):
    rng = random.Random(seed)
    text = rng.choice(ORIGINALS)
    for _ in range(rng.randint(1, 3)):
        text = damaged(text, rng)
    try:
        analysis = s2c.analyze(text.encode(), check=seed % 4 == 0)
    except s2c.ModelError as error:
        assert len(str(error)) > 15
        return "refused"
    assert s2c.read_annotation(analysis.to_sbml()) == json.loads(analysis.to_json())
    assert "Steady state" in str(analysis)
    with suppress(s2c.ModelError):
        assert s2c.repair(analysis.network).after.verdict != "violated"
    return "analysed"


@pytest.mark.parametrize("batch", range(4))
def test_damaged_files(batch):
    assert {use(seed) for seed in range(100 * batch, 100 * batch + 100)} == {"analysed", "refused"}
