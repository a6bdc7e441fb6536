"""Reading, editing and annotating SBML. The only importer of libSBML."""
