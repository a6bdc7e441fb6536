"""A measurement's own standard concentration is converted to the model's unit."""

import pytest
from pytest import approx

import sbml2circuit as s2c
from sbml2circuit.network.records import Units

BINDING = "compartment c = 1; species A in c, B in c, C in c; J1: A + B -> C; c*(2*A*B - C); A = 1; B = 1; C = 0"
MILLIMOLAR = f"unit substance = 1e-3 mole; unit extent = 1e-3 mole; unit volume = litre; {BINDING}"


def codes(model, energies, **assumptions):
    return {f.code for f in s2c.analyze(model, check=False, energies=energies, **assumptions).findings}


@pytest.mark.parametrize(
    "substance, volume, molar",
    [
        ("mmol", "L", 1e-3),
        ("nmol", "mL", 1e-6),
        ("mol", "m^3", 1e-3),
        ("mol", "(0.1 m)^3", 1),
        ("item", "µm^3", 1.660539e-9),
        ("mol", "m^2", None),
        ("g", "L", None),
        (None, "L", None),
    ],
)
def test_the_size_of_the_concentration_unit(substance, volume, molar):
    assert Units(substance, volume=volume).molar == (molar and approx(molar, rel=1e-6, abs=0))


def test_a_constant_per_molar_meets_a_model_in_millimolar():
    def constant(value):
        return [s2c.Measurement("J1", value, quantity="equilibrium_constant", standard_concentration=1.0)]

    assert not codes(MILLIMOLAR, constant(2000)) & {"energy-conflict", "standard-state-assumed"}
    assert "energy-conflict" in codes(MILLIMOLAR, constant(2))
    assert "standard-state-assumed" in codes(BINDING, constant(2000))
    assert "energy-conflict" not in codes(BINDING, constant(2000), standard_concentration=1000)
