"""Flattening comp models, without leaving the model's own folder."""

from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import libsbml

from sbml2circuit import limits
from sbml2circuit.errors import ModelError
from sbml2circuit.files import decode, read_bytes
from sbml2circuit.sbml.outline import Outline
from sbml2circuit.sbml.read.document import describe, parse


def has_submodels(document: Any) -> bool:
    plugin = document.getModel().getPlugin("comp")
    return plugin is not None and plugin.getNumSubmodels() > 0


def flatten(document: Any, path: str | None) -> str:
    """The model as one document. `document` is changed in place."""
    file = Path(path).resolve() if path else None
    _Census(file.parent if file else None).count(document, document.getModel().getId(), file, ())
    if file:
        document.setLocationURI(f"file:{file}")
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)
    options.addOption("abortIfUnflattenable", "requiredOnly")
    document.getErrorLog().clearLog()
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        errors = [describe(document.getError(i)) for i in range(document.getNumErrors())]
        raise ModelError(f"The comp submodels cannot be flattened. {' '.join(errors[:2])}")
    return str(libsbml.writeSBMLToString(document))


class _Census:
    """Visits all that libSBML would, first: it follows any path, and does not stop for a loop."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._documents: dict[Path, Any] = {}
        self._instances = 0

    def count(self, document: Any, name: str, file: Path | None, ancestors: tuple[Any, ...]) -> None:
        if (file, name) in ancestors:
            raise ModelError(f"The comp model {name!r} contains itself.")
        ancestors = (*ancestors, (file, name))
        self._instances += 1
        if self._instances > limits.SUBMODELS:
            raise limits.exceeded("The comp hierarchy", limits.SUBMODELS, "submodels")
        if len(ancestors) > limits.MATH_DEPTH:
            raise limits.exceeded("The depth of the comp hierarchy", limits.MATH_DEPTH, "levels")
        plugin = document.getPlugin("comp")
        for external in plugin.getListOfExternalModelDefinitions() if plugin else ():
            target = self._locate(external.getSource(), file)
            if external.getId() == name:
                other = self._open(target)
                self.count(other, external.getModelRef() or other.getModel().getId(), target, ancestors)
                return
        model = document.getModel()
        if model.getId() != name:
            model = plugin.getModelDefinition(name) if plugin else None
        if model is None:
            raise ModelError(f"A comp submodel refers to the model {name!r}, which is not defined.")
        for submodel in parts.getListOfSubmodels() if (parts := model.getPlugin("comp")) else ():
            self.count(document, submodel.getModelRef(), file, ancestors)

    def _locate(self, source: str, file: Path | None) -> Path:
        if file is None or self._folder is None:
            raise ModelError(f"The model refers to the file {source!r}, so it must be loaded from its own folder.")
        target = (file.parent / source).resolve()
        plain = not urlsplit(source).scheme and not set(source) & set("\\?%")
        if not plain or not target.is_relative_to(self._folder):
            raise ModelError(
                f"The comp reference {source!r} is a URL or lies outside the model's folder, and is not "
                "followed. Put that file beside the model and refer to it by name."
            )
        # libSBML tries the working directory when the file is not beside the model.
        if not target.is_file():
            raise ModelError(f"The comp reference {source!r} is not in the model's folder.")
        return target

    def _open(self, file: Path) -> Any:
        if file not in self._documents:
            self._documents[file] = parse(Outline(decode(read_bytes(file))[0]).without_remarks())[0]
        return self._documents[file]
