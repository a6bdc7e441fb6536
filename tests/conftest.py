import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_real_downloads(monkeypatch, tmp_path):
    """A test that wants BioModels must bring its own server."""
    monkeypatch.setenv("SBML2CIRCUIT_BIOMODELS_URL", "unset")
    monkeypatch.setenv("SBML2CIRCUIT_CACHE", str(tmp_path / ".cache"))
