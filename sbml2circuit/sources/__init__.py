"""Where models and measured energies come from: files, text, archives, BioModels, a live simulator."""
