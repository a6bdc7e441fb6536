"""Which reactions use or make fuel, on small models whose answers are known."""

import re

import pytest

import sbml2circuit as s2c
from sbml2circuit.thermo.fuels.couplings import find_fuels
from sbml2circuit.thermo.kinetics.laws import recognise_laws


def fuels_of(text, overrides=None):
    network = s2c.load(text)
    network = network.with_values(dict.fromkeys(network.species, 1))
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


def couplings(text, overrides=None):
    return fuels_of(text, overrides).couplings


def uptakes(text, fuel="ATP", overrides=None):
    found = couplings(text, overrides)
    assert all(c.fuel == fuel and c.directed for c in found.values())
    return {name: c.uptake for name, c in found.items()}


def cycle(low, high, more=""):
    return f'J1: A => B; A; J2: B => A; B; A is "{low}"; B is "{high}"; {more}'


def annotated(number, *reactions):
    return "".join(f'; {name} hypernym "http://identifiers.org/ec-code/{number}"' for name in reactions)


@pytest.mark.parametrize(
    ("low", "high", "gain"),
    [
        ("ERK", "pERK", 1),
        ("ERK", "ppERK", 2),
        ("pERK", "ppERK", 1),
        ("S", "Sp", 1),
        ("Epo_EpoR", "pEpoR", 1),
        ("M", "Mpp", 2),
        ("M", "MpY", 1),
        ("MpY", "Mpp", 1),
        ("MKKK", "MKKK_P", 1),
        ("Erk2-P", "Erk2-PP", 1),
        ("STAT3", "STAT3p", 1),
        ("STAT1", "STAT1_pY701", 1),
        ("Akt_pT308", "Akt_pT308_pS473", 1),
        ("PKB473p", "PKB308p473p", 1),
        ("Tau_P1", "Tau_P2", 1),
        ("p38", "p38p", 1),
        ("p53", "p53_P", 1),
        ("Wee1c", "Wee1Pc", 1),
        ("Rb", "phosphorylated Rb", 1),
        ("unphosphorylated Rb", "phospho-Rb", 1),
        ("ERK", "doubly phosphorylated ERK", 2),
        ("Akt(T308~u)", "Akt(T308~p)", 1),
    ],
)
def test_a_phosphate_in_a_name_costs_one_atp(low, high, gain):
    assert uptakes(cycle(low, high)) == {"J1": gain}


@pytest.mark.parametrize(
    ("low", "high"),
    [
        ("S", "P"),
        ("A", "B"),
        ("Mdm2", "Mdm2_p53"),
        ("MK2", "p38"),
        ("cAM", "cAMP"),
        ("B56", "B56_PP2A"),
        ("Hs", "Hsp"),
        ("Ras", "RasGAP"),
        ("C", "Cp"),
        ("drug", "drug_p"),
        ("drug_c", "drug_p"),
        ("X mRNA", "Xp"),
        ("NADH", "NADPH"),
        ("MpY", "MpT"),
        ("D-glycerate 2-phosphate", "3-phospho-D-glycerate"),
    ],
)
def test_other_ps_cost_nothing(low, high):
    assert uptakes(cycle(low, high)) == {}


@pytest.mark.parametrize(
    "text",
    [
        "J: X => X + Xp; X",
        "translation: X => Xp; X",
        "compartment a = 1, b = 1; species X in a, Xp in b; J: X => Xp; X",
        "J1: E => EP; E; J2: EP => E + P; EP",
        "J: Ap + Y => A + Yp; Ap*Y",
        "phosphorylation: A_P + Y => A + Y_P; A_P*Y",
        "J: Glc + Pi => Glc_P; Glc*Pi",
        "J: PEP + EI => Pyr + EI_P; PEP*EI",
        "J: Donor + Y => Spent + pY; Donor*Y",
        "dephosphorylation: A => B; A",
        "degradation_of_kinase: A => B; A",
        "J1: Sp + Sp -> D; Sp^2 - D; J2: D => Dn; D; J3: Dn => 2 Sp; Dn",
    ],
)
def test_steps_that_draw_on_no_atp(text):
    assert uptakes(text) == {}


def test_the_evidence_is_a_plain_phrase():
    coupling = couplings("J: ERK => pERK; ERK")["J"]
    assert coupling.evidence == "ERK becomes pERK, which has one more phosphate by its name"
    assert (coupling.basis, coupling.regenerates) == ("implied", False)


def test_a_reactions_name_can_tell():
    assert uptakes("Raf_phosphorylation: A => B; A; off: B => A; B") == {"Raf_phosphorylation": 1}
    assert uptakes("kinase: A => B; A; phosphatase: B => A; B") == {"kinase": 1}
    assert uptakes("on: A => B; A; dephosphorylation: B => A; B") == {"on": 1}


PHOSPHATASE = "; b2: F + Sp -> D1; F*Sp - D1; c2: D1 => D2; D1; r2: D2 -> F + S; D2 - F*S"
MECHANISMS = [
    "bind: E + S -> {0}; E*S - {0}; cat: {0} => E + Sp; {0}",
    "bind: E + S => {0}; E*S; off: {0} => E + S; {0}; cat: {0} => E + Sp; {0}",
    "bind: E + S => {0}; E*S; cat: {0} => E + Sp; {0}",
    "bind: E + S -> {0}; E*S - {0}; cat: {0} => C2; {0}; off: C2 -> E + Sp; C2 - E*Sp",
    "bind: E + S -> {0}; E*S - {0}; cat: {0} => C2; {0}; off: C2 => E + Sp; C2",
    "bind: E + S -> {0}; E*S - {0}; cat: {0} => Sp_E; {0}; off: Sp_E => E + Sp; Sp_E",
    "bind: E + S -> {0}; E*S - {0}; cat: {0} => C2; {0}; move: C2 => C3; C2; off: C3 => E + Sp; C3",
    "bind: E + S -> {0}; E*S - {0}; cat: {0} -> E + Sp; {0} - 0.01*E*Sp",
]


@pytest.mark.parametrize("mechanism", MECHANISMS)
@pytest.mark.parametrize("name", ["ES", "S_E", "C1", "E_Sp"])
@pytest.mark.parametrize("curated", [False, True])
def test_an_enzymes_mechanism_counts_once(mechanism, name, curated):
    text = mechanism.format(name)
    every_step = annotated("2.7.11.1", *re.findall(r"(\w+):", text + PHOSPHATASE)) if curated else ""
    assert uptakes(text + PHOSPHATASE + every_step) == {"cat": 1}


@pytest.mark.parametrize("release", ["D -> F + S; D - 0.01*F*S", "F + S -> D; 0.01*F*S - D"])
def test_a_reversible_phosphatase_counts_none_from_either_end(release):
    assert uptakes(f"K: S => Sp; S; bind: F + Sp -> D; F*Sp - D; cat: {release}") == {"K": 1}


@pytest.mark.parametrize("kinase", ["S => Sp; S", "S -> Sp; 100*S - Sp"])
@pytest.mark.parametrize("back", ["Sp -> S; 100*Sp - S", "S -> Sp; S - 100*Sp"])
def test_the_way_back_is_free_from_either_end(kinase, back):
    assert uptakes(f"J1: {kinase}; J2: {back}") == {"J1": 1}


@pytest.mark.parametrize(
    ("text", "uptake"),
    [
        ("J: S -> Sp; S - 3*Sp", 1),
        ("J: Sp -> S; 3*Sp - S", -1),
        ("J: Sp -> S; Sp/(1 + Sp) - S/(2 + S)", -1),
        ("J: Sp -> S; -S", -1),
        ("J: RasGDP -> RasGTP; 2*RasGDP - RasGTP", -1),
    ],
)
def test_one_law_for_both_directions_makes_no_fuel(text, uptake):
    coupling = couplings(text)["J"]
    assert (coupling.uptake, coupling.regenerates) == (uptake, False)


@pytest.mark.parametrize(
    "rest",
    [
        "J1: E + ATP -> EA; E*ATP - EA; J2: EA + S -> C; EA*S - C; J3: C => E + Sp + ADP; C",
        "J1: S + ATP -> C; S*ATP - C; J2: C => Sp; C",
        "J0: E + S -> ES; E*S - ES; J1: ES + ATP => C + ADP; ES*ATP; J2: C => E + Sp; C" + annotated("2.7.11.1", "J2"),
    ],
)
def test_listed_atp_is_not_counted_again(rest):
    assert uptakes(f"{rest}; next: Sp => Spp; Sp") == {"J1": 1, "next": 1}


def test_halving_a_step_changes_nothing():
    text = (
        "b: E + S -> C1; E*S - C1; c1: C1 => C2; C1/2; c2: C1 => C2; C1/2; r1: C2 => E + Sp; C2; r2: C2 => E + Sp; C2"
    )
    assert uptakes(text) == {"c1": 1, "c2": 1}


def test_the_user_overrules_a_name():
    assert uptakes("J1: S => Sp; S; J2: Sp => S; Sp", overrides={"J1": None}) == {}
    assert uptakes("J1: S => Sp; S; J2: Sp => S; Sp", "GTP", {"J1": "GTP"}) == {"J1": 1}


@pytest.mark.parametrize(
    ("number", "before", "after", "uptake"),
    [
        ("2.7.1.40", "phosphoenolpyruvate", "pyruvate", -1),
        ("2.7.1.40", "PEP", "lower glycolysis", -1),
        ("2.7.2.3", "1,3-bisphosphoglycerate", "3-phosphoglycerate", -1),
        ("2.7.2.3", "P3G", "BPG", 1),
        ("2.7.3.2", "phosphocreatine", "creatine", -1),
        ("2.7.3.2", "Cr", "PCr", 1),
        ("2.7.1.1", "glucose", "glucose 6-phosphate", 1),
        ("2.7.1.11", "F6P", "F16BP", 1),
    ],
)
def test_metabolites_give_a_kinase_its_direction(number, before, after, uptake):
    text = f'J: A => B; A; A is "{before}"; B is "{after}"' + annotated(number, "J")
    assert uptakes(text) == {"J": uptake} and couplings(text)["J"].regenerates


def test_identities_and_rate_laws_give_a_direction_too():
    text = "J: A => B; A{}" + annotated("2.7.1.40", "J")
    assert uptakes(text.format('; A identity "http://identifiers.org/kegg.compound/C00074"')) == {"J": -1}
    assert uptakes(text.format("*ADP; ADP = 1")) == {"J": -1}


@pytest.mark.parametrize(
    "text",
    [
        "J: A => B; A" + annotated("2.7.2.3", "J"),
        "J: F6P => ; F6P" + annotated("2.7.1.11", "J"),
        "J: A => B; A" + annotated("7.1.2.2", "J"),
        'J: A => B; A; J is "pyruvate kinase"',
        "J: A => B; A; back: B => A; B" + annotated("2.7.11.1", "J", "back"),
    ],
)
def test_no_direction_is_claimed_without_evidence(text):
    assert not couplings(text)["J"].directed


def test_annotated_halves_count_once():
    text = "bind: E + A -> C1; E*A - C1; cat: C1 => C2; C1; off: C2 => E + B; C2"
    assert uptakes(text + annotated("2.7.11.1", "bind", "cat", "off")) == {"cat": 1}
    halves = "lose: A => ; A; make: => B; A"
    assert uptakes(halves + annotated("2.7.11.1", "lose", "make")) == {"make": 1}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("on: R => RA; ATP*R; off: RA => R; RA", {}),
        ("on: R -> RA; ATP*R - RA", {}),
        ("on: R => Rp; ATP*R; off: Rp => R; Rp", {"on": 1}),
        ("on: A => B; ATP*A*E; off: B => A; B*F; species E, F", {"on": 1}),
        ("on: E + S => C; ATP*E*S; cat: C => E + Sp; C", {"cat": 1}),
        ("on: M => M_ATP; ATP*M; burn: M_ATP => M_ADP; M_ATP; off: M_ADP => M; M_ADP", {"burn": 1}),
    ],
)
def test_atp_in_a_rate_law_may_be_a_ligand(text, expected):
    assert uptakes(f"{text}; ATP = 2") == expected


GAP = "; g: RasGTP + GAP -> C1; RasGTP*GAP - C1; "


@pytest.mark.parametrize(
    "text",
    [
        "ex: RasGDP => RasGTP; RasGDP*GTP; h: RasGTP => RasGDP; RasGTP; GTP = 1",
        "ex: RasGDP -> RasGTP; 9*RasGDP - RasGTP; h: RasGTP => RasGDP; RasGTP",
        "ex: RasGTP -> RasGDP; RasGTP - 9*RasGDP; h: RasGTP => RasGDP; RasGTP",
        "ex: RasGDP => RasGTP; RasGDP" + GAP + "h: C1 => RasGDP + GAP; C1",
        "ex: RasGDP => RasGTP; RasGDP" + GAP + "h: C1 => GAP_RasGDP; C1; r: GAP_RasGDP => RasGDP + GAP; GAP_RasGDP",
        "ex: RasGDP => RasGTP; RasGDP" + GAP + "m: C1 => C2; C1; h: C2 => RasGDP + GAP; C2",
        "b: RasGDP + GEF -> D; RasGDP*GEF - D; ex: D -> RasGTP + GEF; D - 0.1*RasGTP*GEF"
        + GAP
        + "h: C1 -> RasGDP + GAP; C1 - 0.1*RasGDP*GAP",
        "ex: G => GaGTP + Gbg; G; h: GaGTP => GaGDP; GaGTP; b: GaGDP + Gbg => G; GaGDP*Gbg",
    ],
)
@pytest.mark.parametrize("curated", [False, True])
def test_a_gtpase_cycle_counts_one_gtp(text, curated):
    text += annotated("3.6.5.2", *re.findall(r"(\w+):", text)) if curated else ""
    assert uptakes(text, "GTP") == {"h": 1} and not couplings(text)["h"].regenerates


def test_listed_gtp_pays_only_for_its_own_cycle():
    text = (
        "load: Ran + GTP => RanGTP; Ran*GTP; h1: RanGTP => RanGDP; RanGTP; off: RanGDP => Ran + GDP; RanGDP; "
        "ex: RasGDP => RasGTP; RasGDP; h2: RasGTP => RasGDP; RasGTP"
    )
    assert uptakes(text, "GTP") == {"load": 1, "h2": 1}


@pytest.mark.parametrize(
    "kinase", ["K: S + ATP -> Sp + ADP; S*ATP - Sp*ADP", "bind: E + S -> C; E*S - C; K: C => E + Sp; C"]
)
@pytest.mark.parametrize(
    "back",
    [
        "J: Sp -> S; Sp - S",
        "J: Sp -> S + Pi; Sp - S*Pi",
        "J: S + Pi -> Sp; S*Pi - Sp",
        "J1: Sp -> X; Sp - X; J2: X -> S + Pi; X - S*Pi",
    ],
)
def test_a_reversible_dephosphorylation_beside_its_kinase_is_free(kinase, back):
    assert uptakes(f"{kinase}; {back}") == {"K": 1}
