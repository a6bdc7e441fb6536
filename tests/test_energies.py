import math

import pytest
from helpers import BROKEN, CASES, TRIANGLE, analyze, close, codes

import sbml2circuit as s2c

KT = 8.31446261815324e-3 * 310.15
ONE_WAY = "J1: $S -> X; 2*S - X; J2: X -> $P; X; S = 1; P = 0.1; X = 0"


def test_one_anchor_fixes_the_group_and_its_uncertainty_carries():
    species = analyze(TRIANGLE, energies={"A": (5, 0.3)}).species
    assert list(species["free_energy"]) == close([5, 5 - math.log(2), 5 - math.log(6)])
    assert list(species["free_energy_uncertainty"]) == close([0.3] * 3)
    assert set(species["free_energy_basis"]) == {"measured"}


def test_two_anchors_are_averaged_by_their_precision():
    analysis = analyze(TRIANGLE, energies={"A": (5, 0.3), "B": (5.5 - math.log(2), 0.4)})
    first = analysis.species.loc["A"]
    assert (first["free_energy"], first["free_energy_uncertainty"]) == (close(5.18), close(0.24))
    assert not codes(analysis)


def test_a_conflict_with_the_kinetics_is_a_finding_and_a_battery():
    analysis = analyze("J: A -> B; 2*A - B; A = 1; B = 0", energies={"equilibrium_constant": {"J": (20, 1)}})
    assert analysis.circuit.elements["J"].drive == close(-math.log(10))
    assert analysis.free_energy_difference("A", "B") == (close(-math.log(20)), close(0.05), "measured")
    assert "energy-conflict" in codes(analysis)


def test_measurements_that_contradict_each_other_are_a_finding():
    assert "energy-conflict" in codes(
        analyze(TRIANGLE, energies=[s2c.Measurement("A", 0, 0.1), s2c.Measurement("A", 3, 0.1)])
    )


def test_measurements_place_the_hidden_battery():
    analysis = analyze(BROKEN, energies={"equilibrium_constant": {"J1": 2, "J3": 1}})
    assert {n: e.drive for n, e in analysis.circuit.elements.items() if e.drive} == {"J2": close(math.log(6))}
    assert "energy-conflict" not in codes(analysis)


def test_an_energy_makes_a_one_way_step_known():
    production = analyze(ONE_WAY, energies={"J2": (-10, 0.5)}).entropy_production
    assert (production.value, production.complete) == (close(math.log(2) + 10 + math.log(10)), True)
    assert (production.uncertainty, sum(production.budget.values())) == (close(0.5), close(production.value))
    assert s2c.scan(ONE_WAY, "[S]", [1], energies={"J2": -10})["entropy_production"][0] == close(production.value)


def test_the_ends_of_a_one_way_step_do_too():
    production = analyze(ONE_WAY, energies={"S": (0, 0.3), "P": (-10, 0.4)}).entropy_production
    assert (production.value, production.uncertainty) == (close(10 + math.log(10)), close(0.5))


def test_a_step_that_runs_uphill_is_a_conflict():
    analysis = analyze(ONE_WAY, energies={"J2": 10})
    assert "energy-conflict" in codes(analysis) and not analysis.entropy_production.complete


def test_a_fuel_energy_is_checked_against_the_cycle():
    assert not codes(analyze(CASES / "atp_cycle.xml", energies={"fuel_energy": {"ATP": (11, 0.5)}}))
    assert "energy-conflict" in codes(analyze(CASES / "atp_cycle.xml", energies={"fuel_energy": {"ATP": (20, 0.5)}}))
    with pytest.raises(s2c.ModelError, match="ambiguous"):
        s2c.read_energies({"ATP": 20})


def test_the_standard_state():
    micromolar = "J: A + B -> C; A*B - C; A = 1; B = 1; C = 0"
    energies = {"equilibrium_constant": {"J": 1e6}}
    assert not codes(analyze(micromolar, energies=energies, standard_concentration=1e6))
    assert {"standard-state-assumed", "energy-conflict"} <= codes(analyze(micromolar, energies=energies))


CLEAN = "id,quantity,value,uncertainty,unit\nA,free energy,-12.5,0.5,kJ/mol\nJ1,equilibrium constant,2.25,,\n"
SPREADSHEETS = {
    "clean": CLEAN.encode(),
    "bom and crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "title and blanks": ("Mesures, été 2024,,,\n\n" + CLEAN.replace("\n", "\n,,,,\n")).encode("latin-1"),
    "quoted commas": CLEAN.replace("-12.5,0.5", '"−12,5","0,5"').replace("2.25", '"2,25"').encode(),
    "wide": "Name;ΔG (kJ/mol);Keq;SD\nA;-12.5;;0.5\nJ1;;2.25;\n".encode(),
    "sbtab": b"!!SBtab TableType='Compound'\n!ID\t!Value\nx\t1\n!!SBtab TableID='Q' TableType='Quantity'\n"
    b"!ID\t!QuantityType\t!Reaction:SBML:reaction:id\t!Compound:SBML:species:id\t!Mean\t!Std\t!Unit\n"
    b"q1\tstandard chemical potential\t\tA\t-12.5\t0.5\tkJ/mol\nq2\tMichaelis constant\tJ1\tA\t1\t\tmM\n"
    b"q3\tequilibrium constant\tJ1\t\t2.25\t\tdimensionless\n",
}


@pytest.mark.parametrize("form", SPREADSHEETS)
def test_tables_as_spreadsheets_save_them(form, tmp_path):
    (path := tmp_path / "energies.csv").write_bytes(SPREADSHEETS[form])
    first, second = s2c.read_energies(path)
    assert (first.id, first.in_kt(310.15)) == ("A", close((-12.5 / KT, 0.5 / KT)))
    assert (second.id, second.in_kt(310.15)) == ("J1", close((-math.log(2.25), 0)))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("id;value;unit\nA;1,234;kT", "line 2: '1,234' is ambiguous"),
        ("id;value;unit\nA;1.234;kT\nB;2,5;kT", "line 2: '1.234' is ambiguous"),
        ("id,value,unit\nA,1,5,kT", "line 2 has more cells"),
        ("id,value\nA,3", "unit of A's energy is not stated"),
        ("id,value,unit\nA,3,eV", "line 2: The energy unit 'eV'"),
        ("id,value,unit\nA,high,kT", "not a number"),
        ("a,b\n1,2", "header row"),
    ],
)
def test_an_ambiguous_table_is_refused(table, message, tmp_path):
    (path := tmp_path / "energies.csv").write_text(table)
    with pytest.raises(s2c.ModelError, match=message):
        s2c.read_energies(path)


def test_kilocalories():
    assert s2c.read_energies({"A": 1}, unit="kcal/mol")[0].in_kt(310.15)[0] == close(4.184 / KT)


def test_our_sbtab_reads_back_without_conflict(tmp_path):
    (path := tmp_path / "out.tsv").write_text(
        analyze("example:ras", energies={"Ras": (3, 0.1)}).to_sbtab(), encoding="utf-8"
    )
    constants = {m.id: m.value for m in s2c.read_energies(path) if m.quantity == "equilibrium_constant"}
    assert (constants["uptake"], math.prod(constants.values())) == (close(3), close(1e11))
    assert "energy-conflict" not in codes(analyze("example:ras", energies=path))


def test_a_declared_fuel_adds_to_a_steps_own_energy():
    text = "J1: $S -> X; S; J2: X -> $P; X - P; S = 1; P = 1; X = 0"
    assert not analyze(text, fuels={"J1": "ATP"}, energies={"J1": -3}).entropy_production.complete
    known = analyze(text, fuels={"J1": "ATP"}, energies={"J1": -3, "fuel_energy": {"ATP": 20}}).entropy_production
    assert (known.value, known.complete) == (close(23), True)


def test_the_users_own_fuel_is_checked_too():
    text = "A + $NADH -> B + $NAD; 100*A*NADH - B*NAD; B -> A; B - A; A = 1; B = 0; NADH = 1; NAD = 1"
    assert analyze(text, fuels=["NADH"]).entropy_production.fuels["NADH"].energy == close(math.log(100))
    assert "energy-conflict" in codes(analyze(text, fuels=["NADH"], energies={"fuel_energy": {"NADH": 20}}))


def test_repeated_fuel_energies_are_averaged():
    energies = [s2c.Measurement("ATP", value, 1, "fuel_energy") for value in (20, 24)]
    production = analyze("$ATP -> $ADP; ATP; ATP = 1; ADP = 1", energies=energies).entropy_production
    assert [production.value, production.fuels["ATP"].power] == close([22, 22])


def test_an_uphill_step_beside_a_two_way_one():
    text = "J1: A -> B; A; J2: B -> A; B - A; A = 1; B = 0"
    assert "energy-conflict" in codes(analyze(text, energies={"A": 0, "B": 0}))
