"""Standard energies from the chemistry of the species. The only importer of eQuilibrator."""
