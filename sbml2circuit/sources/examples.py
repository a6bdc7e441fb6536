"""The paper's systems, which ship with the package as Antimony."""

from importlib.resources import files

from sbml2circuit.errors import ModelError
from sbml2circuit.wording import listing

EXAMPLE_PREFIX = "example:"


def example_text(name: str) -> str:
    models = {file.name.removesuffix(".ant"): file for file in (files("sbml2circuit") / "models").iterdir()}
    if name not in models:
        raise ModelError(f"There is no example {name!r}. The examples are {listing(sorted(models), 20)}.")
    return models[name].read_text(encoding="utf-8")
