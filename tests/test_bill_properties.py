"""The bill of a model whose weakest reverse fluxes were dropped, against what the whole model dissipates."""

import math

from helpers import analyze, close
from hypothesis import given
from hypothesis import strategies as st
from networks import Step, decades, network_of, reals


@st.composite
def fuelled(draw):
    """(steps, the fuelled ones, held species, the fuel's energy): free energies and one fuel set every constant."""
    size, energy = draw(st.integers(3, 6)), draw(reals(12, 30))
    names = [f"X{i}" for i in range(size)]
    energies = {name: draw(reals(-4, 4)) for name in names}
    sides = [((a,), (b,)) for a, b in zip(names, names[1:] + names[:1])]
    for _ in range(draw(st.integers(0, 3))):
        a, b, c = draw(st.permutations(names))[:3]
        sides.append(((a, b) if draw(st.booleans()) else (a,), (c,)))
    burners = {0, *draw(st.sets(st.integers(0, len(sides) - 1), max_size=2))}
    # Some of the fuel's energy is stored in a state, so that steps without fuel are far downhill too.
    energies["X1"] += draw(reals(0, 1)) * energy
    steps = []
    for i, (left, right) in enumerate(sides):
        drop = sum(map(energies.get, left)) - sum(map(energies.get, right)) + energy * (i in burners)
        rate = draw(decades(-1, 1))
        steps.append(Step(f"J{i}", left, right, rate * math.exp(min(drop, 0)), rate * math.exp(-max(drop, 0))))
    return steps, [f"J{i}" for i in burners], draw(st.sampled_from([(), (), ("X0", "X2")])), energy


@given(fuelled(), decades(-6, -3))
def test_the_bill_never_exceeds_the_true_dissipation_and_meets_it_where_exact(model, weakest):
    steps, burners, held, energy = model
    options = {"fuels": dict.fromkeys(burners, "ATP"), "energies": {"fuel_energy": {"ATP": energy}}, "unpaired": "*"}
    whole = analyze(network_of(steps, held), **options)
    state = whole.steady_state
    fluxes = {
        s.id: [k * math.prod(state[x] for x in side) for k, side in ((s.forward, s.left), (s.backward, s.right))]
        for s in steps
    }
    truth = sum((f - b) * math.log(f / b) for f, b in fluxes.values())
    kept = [
        Step(s.id, s.left, s.right, s.forward * (f > weakest * b), s.backward * (b > weakest * f))
        for s, (f, b) in zip(steps, fluxes.values())
    ]
    bill = analyze(network_of(kept, held), **options).energy
    # Dropping a share of each flux moves the currents by a few times that share.
    slack = 20 * weakest
    assert bill.power <= truth * (1 + slack) + 1e-15
    if bill.exact:
        assert bill.power == close(truth, slack, 1e-15)
    assert bill.exact or held, "A closed model with enough fuel has an exact bill."
    assert (bill.least_fuel_energy or 0) <= energy + slack and not bill.unpaid_cycles
