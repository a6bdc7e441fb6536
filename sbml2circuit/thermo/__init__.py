"""Rate-law forms, transitions, cycles, fuels and free energies."""
