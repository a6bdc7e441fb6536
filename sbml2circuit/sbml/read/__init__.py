"""SBML becomes a `Network`."""
