"""`python -m sbml2circuit`."""

from sbml2circuit.cli.app import main

main()
