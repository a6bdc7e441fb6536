"""Which reactions use or make fuel, on small models whose answers are known."""

import pytest

import sbml2circuit as s2c
from sbml2circuit.thermo.fuels import find_fuels
from sbml2circuit.thermo.laws import recognise_laws


def fuels_of(text, overrides=None):
    network = s2c.load(text)
    network = network.with_values({s: 1 for s in network.species})
    return find_fuels(network, recognise_laws(network, network.reactions), overrides or {})


def in_compartment(species, compartment, more=""):
    return f'compartment c1 = 1; c1 is "{compartment}"; species {species} in c1; J: {species} => ; {species}; {more}'


@pytest.mark.parametrize(
    ("species", "compartment"),
    [
        ("ATP_C", "Cytoplasm"),
        ("C_ATP", "cytosol"),
        ("ATPM", "Mitochondrion"),
        ("mATP", "mitochondria"),
        ("ATP_Vac", "vacuole"),
        ("ATP_IS", "intermembrane space"),
        ("ATP_C1", "anywhere"),
    ],
)
def test_a_compartments_abbreviation_leaves_atp_free(species, compartment):
    assert fuels_of(in_compartment(species, compartment)).free == {species: "ATP"}


@pytest.mark.parametrize(
    ("species", "compartment", "more"),
    [
        ("ATP_C", "Nucleus", ""),
        ("ATP_E", "Extracellular", "release: ATP_E => E; ATP_E"),
        ("G_GTP", "Golgi", ""),
        ("dATP", "dendrite", ""),
        ("Ras_GTP", "reticulum", ""),
    ],
)
def test_complexes_stay_complexes_in_any_compartment(species, compartment, more):
    assert fuels_of(in_compartment(species, compartment, more)).free == {}
