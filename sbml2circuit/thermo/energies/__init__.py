"""Free energies, drives and dissipation."""
