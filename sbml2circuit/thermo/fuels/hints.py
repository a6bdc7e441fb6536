"""What a reaction's annotations and name say that it is."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple
from urllib.parse import unquote

from sbml2circuit.network.records import Reaction

# A `kinase` may run either way. A `phosphorylation` adds a phosphate as written.
Process = Literal["phosphorylation", "kinase", "ATPase", "synthase", "GTPase", "phosphatase", "transfer", "other"]


class Hint(NamedTuple):
    kind: Process
    evidence: str
    annotated: bool = False


# It takes two ATP to undo that.
TO_AMP = "splits ATP to AMP and so counts as two"
_ENZYME_CLASS = re.compile(r"(?:ec-code[/:]|[/:]ec[/:])(\d[\d.n-]*)", re.I)
_ENZYMES: tuple[tuple[str, Process, str], ...] = (
    # These phosphotransferases draw on phosphoenolpyruvate or diphosphate.
    (r"2\.7\.(3\.9|1\.(69|90|121|19[1-9]|20[0-8]))$", "transfer", "a phosphotransferase"),
    # Protein kinases were numbered among the others until 2005.
    (r"2\.7\.(1[0-4](\.|$)|1\.(3[78]|99|109|11[0-25-7]|12[03-689]|13[15]|141)$)", "phosphorylation", "a kinase"),
    (r"2\.7\.[1-46](\.|$)", "kinase", "a kinase"),
    (r"3\.6\.3\.14$|7\.1\.2\.2$", "synthase", "an ATP synthase"),
    (r"3\.6\.(1\.3$|[34]\.)|5\.6\.|7\.[1-6]\.2\.", "ATPase", "an ATPase"),
    (r"6\.(1\.1\.\d+|2\.1\.[1-3]|3\.4\.5|3\.5\.[24])$", "ATPase", f"a ligase, which {TO_AMP}"),
    # Other ligases, apart from those that use GTP or NAD, and those that only hand on a ubiquitin.
    (r"6\.(?!2\.1\.[45]$|3\.4\.4$|3\.2\.19$|5\.)[1-4]\.\d+\.\d+$", "ATPase", "a ligase, which uses ATP"),
    (r"3\.6\.5\.", "GTPase", "a GTPase"),
    (r"3\.1\.3\.", "phosphatase", "a phosphatase"),
)
_GO_TERMS: tuple[tuple[str, Process, str], ...] = (
    ("4672 4674 4707 4708 4709 4713 4714 6468 16310 18108 46777", "phosphorylation", "phosphorylation"),
    # Of a serine, a threonine, IκB, a STAT, a SMAD or an inositol lipid.
    ("18105 18107 7252 7260 42501 42503 42506 42508 60389 46854", "phosphorylation", "phosphorylation"),
    # Any, and those of glycolysis.
    ("16301 4396 4340 3872 4618 4743", "kinase", "a kinase"),
    ("5388 5391 6200 16887 42626", "ATPase", "an ATPase"),
    ("3924 6184", "GTPase", "a GTPase"),
    ("4721 4722 4725 6470 16311 16791 35335 35970 70262 46856", "phosphatase", "dephosphorylation"),
)
_TERMS: dict[str, tuple[Process, str]] = {
    **{f"GO:{term:0>7}": (kind, what) for terms, kind, what in _GO_TERMS for term in terms.split()},
    "SBO:0000216": ("phosphorylation", "phosphorylation"),
    "SBO:0000330": ("phosphatase", "dephosphorylation"),
}
_OTHER_PROCESS = (
    r"bind|associat|dissociat|unbind|releas|transport|translocat|import|export|shuttl|diffus|degrad|decay|synthes|translat"
    r"|transcri|express|product|(?<!trans)formation|dilut|turnover|exchang"
)
_PUMP = r"serca|pmca|pump|na ?k ?(pump|atpase)|ca( \d)? ?atpase"
_ABOUT_A_PROTEIN = r"bind|associat|degrad|synthes|express|activat|inhibit|phosphoryl"
# The first that matches decides.
_NAMES: tuple[tuple[re.Pattern[str], Process], ...] = (
    (re.compile(rf"^(?!.*({_ABOUT_A_PROTEIN}|leak))(.* )?[jv]?({_PUMP})\b"), "ATPase"),
    (re.compile(r"phospho ?(transfer|relay)|(phosphoryl|phosphate) transfer"), "transfer"),
    (re.compile(r"(oxidative|photo|level) ?phosphorylation|ox ?phos"), "other"),
    (re.compile(r"\b(de|un) ?phos(?!\w*ated\b)|phosph[ao]tase|\bp?pase\b"), "phosphatase"),
    (re.compile(r"phosph?or?y?l+at(ion|es)|phospho by\b"), "phosphorylation"),
    (re.compile(_OTHER_PROCESS), "other"),
    (re.compile(r"\b(auto)?phos(ph)?( \d+)*$|\bphosphorylated (by|to)\b"), "phosphorylation"),
    (re.compile(r"^(?!.*(\b(of|by)\b|activ|inhib)).*kinase( (\d+|[ivx]+|react\w*))*$"), "kinase"),
)


def annotated_as(reaction: Reaction) -> Hint | None:
    """A phosphatase's annotation yields to a fuel's, since one law may hold both enzymes."""
    uris = [unquote(a.uri) for a in reaction.annotations if a.qualifier in ("is", "isVersionOf", "hasVersion", "sbo")]
    found = []
    for number in (match[1] for uri in uris if (match := _ENZYME_CLASS.search(uri))):
        kinds = [(kind, what) for pattern, kind, what in _ENZYMES if re.match(pattern, number)]
        found += [Hint(kind, f"annotated as {what} (EC {number})", True) for kind, what in kinds[:1]]
    for term in (match[0] for uri in uris if (match := re.search(r"(GO|SBO):\d{7}", uri))):
        if term in _TERMS:
            found.append(Hint(_TERMS[term][0], f"annotated as {_TERMS[term][1]} ({term})", True))
    return min(found, key=lambda hint: hint.kind == "phosphatase", default=None)


def named_as(reaction: Reaction) -> Hint | None:
    for label in dict.fromkeys((reaction.name, reaction.id)):
        text = words_of(label)
        for pattern, kind in _NAMES:
            if pattern.search(text):
                return Hint(kind, f"named as {'an' if kind == 'ATPase' else 'a'} {kind}")
    return None


@lru_cache(maxsize=1 << 15)
def words_of(label: str) -> str:
    """A name in lower case, with one space between words, and between a word and a number."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-zA-Z])(?=[Dd]e[Pp]hos)", " ", label).lower()))
