"""The paper's systems and a kinase cascade, which ship with the package as Antimony."""

from importlib.resources import files

from sbml2circuit.errors import ModelError
from sbml2circuit.wording import listing

EXAMPLE_PREFIX = "example:"
_LONGEST_POLYMER = 400


def example_text(name: str) -> str:
    models = {file.name.removesuffix(".ant"): file for file in (files("sbml2circuit") / "models").iterdir()}
    if name not in models:
        raise ModelError(f"There is no example {name!r}. The examples are {listing(sorted(models), 20)}.")
    lines = []
    for line in models[name].read_text(encoding="utf-8").splitlines():
        repeated = "{n}" in line and not line.startswith("//")
        lines += [line.format(n=n, m=n - 1) for n in range(2, _LONGEST_POLYMER + 1)] if repeated else [line]
    return "\n".join(lines)
