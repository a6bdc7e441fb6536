"""Limits on input, each far above real models. docs/input.md lists them."""

from sbml2circuit.errors import LimitError

FILE_BYTES = 64 * 2**20
UNPACKED_BYTES = 64 * 2**20
ARCHIVE_MEMBERS = 10_000
XML_ELEMENTS = 1_000_000
# libSBML recurses once for each level, and once for each operand of a sum or product.
XML_DEPTH = 1_000
XML_ATTRIBUTES = 200
MATH_OPERANDS = 5_000
MATH_DEPTH = 100
MATH_NODES = 500_000
SUBMODELS = 1_000
# The default for a master equation. With two species, so many take seconds and under 1 GB.
COUNT_STATES = 250_000
# Formulas and XML are trees of small objects, and Python's search of them for cycles can take a tenth of a job's time.
# The command line and the workers let this many new objects pass between two searches.
OBJECTS_PER_COLLECTION = 50_000


def exceeded(what: str, limit: int, unit: str) -> LimitError:
    size = f"{limit // 2**20} MiB" if unit == "bytes" else f"{limit:,} {unit}"
    return LimitError(f"{what} is past the limit of {size}.")
