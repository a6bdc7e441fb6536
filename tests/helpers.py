import io
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from fractions import Fraction
from pathlib import Path
from unittest.mock import patch

import pytest

import sbml2circuit as s2c
from sbml2circuit.cli.app import main

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
TRIANGLE = """
J1: A -> B; k1*A - r1*B
J2: B -> C; k2*B - r2*C
J3: C -> A; k3*C - r3*A
A = 9; B = 0; C = 0; k1 = 2; r1 = 1; k2 = 3; r2 = 1; k3 = 1; r3 = 6
"""
# The same loop with an affinity of ln 6.
BROKEN = TRIANGLE.replace("r3 = 6", "r3 = 1")


def close(expected, rel=1e-9, abs=0.0):
    """pytest's own default would pass anything below 1e-12."""
    return pytest.approx(expected, rel=rel, abs=abs)


def analyze(source, **options):
    return s2c.analyze(source, **{"check": False} | options)


def codes(analysis):
    return {finding.code for finding in analysis.findings}


def sbml_of(source):
    return s2c.load(source).origin.sbml


def command(*arguments):
    """In this process, since starting Python takes longer than most commands do."""
    out, err, status = io.StringIO(), io.StringIO(), 0
    with patch("sys.argv", ["sbml2circuit", *map(str, arguments)]), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            status = stop.code or 0
    return subprocess.CompletedProcess(arguments, status, out.getvalue(), err.getvalue())


def separate_command(*arguments, stdin=None, env=None, **options):
    return subprocess.run(
        [sys.executable, "-m", "sbml2circuit", *map(str, arguments)],
        input=stdin,
        capture_output=True,
        env=os.environ | (env or {}),
        timeout=300,
        **{"encoding": None if isinstance(stdin, bytes) else "utf-8"} | options,
    )


def python(code, **options):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=300, **options)


def document(math="<ci>A</ci>", extra="", parameters='<parameter id="k" value="1" constant="true"/>'):
    """A → ∅ with this MathML as its rate law."""
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model id="m">{extra}
<listOfCompartments><compartment id="c" size="1" constant="true"/></listOfCompartments>
<listOfSpecies><species id="A" compartment="c" initialAmount="1" hasOnlySubstanceUnits="false"
 boundaryCondition="false" constant="false"/></listOfSpecies>
<listOfParameters>{parameters}</listOfParameters>
<listOfReactions><reaction id="J" reversible="false">
<listOfReactants><speciesReference species="A" stoichiometry="1" constant="true"/></listOfReactants>
<kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML">{math}</math></kineticLaw>
</reaction></listOfReactions></model></sbml>"""


def exact_stationary(rates, size):
    """The master equation's solution, by Gauss-Jordan elimination on fractions."""
    rows = [[Fraction(0)] * (size + 1) for _ in range(size)]
    for (i, j), k in rates.items():
        rows[i][i] -= Fraction(k)
        rows[j][i] += Fraction(k)
    rows[-1] = [Fraction(1)] * (size + 1)
    for i in range(size):
        rows[i] = [v / rows[i][i] for v in rows[i]]
        for k in set(range(size)) - {i}:
            rows[k] = [a - rows[k][i] * b for a, b in zip(rows[k], rows[i])]
    return [row[-1] for row in rows]
