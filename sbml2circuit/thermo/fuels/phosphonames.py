"""Phosphates in the names of proteins.

A p says little by itself (p53, Hsp, PP2A). It counts only where a reaction turns a name without it into the same name
with it, so names are always read in pairs.
"""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from sbml2circuit.thermo.fuels.compounds import PLACE

_SITE = r"(?:[STY]|[Ss]er|[Tt]hr|[Tt]yr)\d*|[sty]\d+"
_MARK = re.compile(rf"(?:p(?:{_SITE}))+|P(?:{_SITE})|dp|p{{1,6}}|P{{1,6}}|[pP]\d|\d{{2,4}}[pP]")
_WORD = re.compile(
    r"(?P<none>\b(?:un|non|de|not)\W?|\b0)?(?:(?P<two>bis?|di|doubl[ey]|dual(?:ly)?|twice)\W?|mono\W?|singl[ey]\W?|hyper\W?|hypo\W?)?"
    r"(?:phosphorylated|phospho(?![a-z]*(?:ase|lipid))|phosph?\b)",
    re.I,
)
_HYPHENATED = re.compile(r"(?<![\w-])p-(?=[A-Z][A-Za-z\d])")
_UNMISTAKABLE = re.compile(r"^pp?[A-Z][A-Za-z\d]|\w\w[_-](PP?|pp)$|[A-Z\d]pp$")
_DIGITS = re.compile(r"\d+")
_NUMBERED = re.compile(r"p\d(?!\d)")
# Their P is their own.
_FIXED = re.compile(r"[AGCU][MDT]P|NADP|GAP|(?i:hsp|casp|pump|^[ag][mdt]p$)")
_STATE = re.compile(r"(?i:(in)?activ(e|ated)|free|complex|protein|form|of|un|u|0)")
_PLACE = re.compile(rf"(?i:{PLACE})|[a-z]")
# A p at the end of a name might be the plasma or a protein, and one in front sometimes is. A pp or a pY701 is neither.
LONE, LEADING, PLAIN = range(3)


class Reading(NamedTuple):
    gain: int
    # How surely the marks are phosphates: PLAIN, LEADING or LONE.
    clarity: int
    # The other words that only one of the names has.
    lost: tuple[str, ...] = ()
    found: tuple[str, ...] = ()

    @property
    def exact(self) -> bool:
        return not (self.lost or self.found)


@lru_cache(maxsize=1 << 15)
def _tokens(label: str) -> tuple[tuple[str, ...], int]:
    """The words of a name, and the phosphates that it spells out."""
    # A hyphen after a leading p, as in p-MET, is how a phosphate is written in papers.
    label = _HYPHENATED.sub("phospho ", label).replace("_", " ")
    spelt = sum(0 if m["none"] else 2 if m["two"] else 1 for m in _WORD.finditer(label))
    if spelt and (sites := len(re.findall(r"(?i)\b(?:ser|thr|tyr|[sty])\d+", label))) > spelt:
        spelt = sites
    words = re.findall(r"[^\W_]+|\*", _WORD.sub(" ", label))
    # In "Ps216 phosphorylated" the word only repeats the mark.
    if spelt == 1 and any(_MARK.fullmatch(word) and _is_plain(word) for word in words):
        spelt = 0
    return (tuple(words), spelt) if words else ((label,), 0)


def _size(mark: str) -> int:
    return 0 if mark[1:] == "0" else mark.lower().count("p")


def _rank(mark: str) -> int | None:
    return int(mark[1:] or 1) if re.fullmatch(r"[pP]\d?", mark) else None


@lru_cache(maxsize=1 << 15)
def _stems(word: str) -> dict[str, tuple[str, int]]:
    """Each word that is left when one mark is taken out, with that mark and its clarity."""
    found = {_folded(word): ("", PLAIN)}
    fixed = {i for match in _FIXED.finditer(word) for i in range(*match.span())}
    for at in (match.start() for match in re.finditer(r"(?=[pP]|dp|(?<!\d)\d{2,4}[pP])", word)):
        for stop in (n for n in range(at + 1, min(len(word), at + 16) + 1) if _MARK.fullmatch(word, at, n)):
            head, mark, tail = word[:at], word[at:stop], word[stop:]
            if not fixed.isdisjoint(range(at, stop)) or not (head + tail)[:1].isalpha():
                continue
            case = str.isupper if "P" in mark else str.islower
            # Xp1 and CP2 are more often the numbered members of a family.
            if len(head + tail) < 2 and mark[1:].isdigit():
                continue
            inside = case(head[-1:]) and case(tail[:1])
            # In PKB308p473p the digits begin the next mark.
            numbered = tail[:1].isdigit() and not (mark[0].isdigit() and _MARK.fullmatch(tail))
            if inside or numbered or (not head and "P" in mark and len(tail) < 2):
                continue
            clarity = PLAIN if _is_plain(mark) else LEADING if not head and mark == "p" and len(tail) > 1 else LONE
            found.setdefault(_folded(head + tail), (mark, clarity))
            # A place may come between the name and its mark, as in IRSiP or ERKnPP.
            if not tail and mark.isupper() and re.search(r"[A-Z\d]{2}[cimn]$", head):
                found.setdefault(_folded(head[:-1]), (mark, clarity))
    return found


def _folded(word: str) -> str:
    """Rb and RB are one protein, but a p is never taken for a P."""
    return word if len(word) < 2 or "p" in word.lower() else word.lower()


def _is_plain(mark: str) -> bool:
    return len(mark) > 1 and _rank(mark) is None


def _split(labels: Iterable[str]) -> tuple[list[str], list[str], int]:
    """The words, the marks that stand alone, and the phosphates that are spelt out."""
    words: list[str] = []
    marks, spelt = [], 0
    for label in labels:
        tokens, number = _tokens(label)
        spelt += number
        # A species called P is no mark.
        alone = [t for t in tokens if _MARK.fullmatch(t)]
        if len(alone) == len(tokens):
            alone = alone[1:]
        marks += alone
        words += _without(tokens, alone)
    return words, marks, spelt


def _without(words: Iterable[str], others: Iterable[str]) -> list[str]:
    rest = sorted(words)
    for word in others:
        if word in rest:
            rest.remove(word)
    return rest


def _difference(old: Sequence[str], new: Sequence[str]) -> int:
    """In P1 → P2 the number counts phosphates. Elsewhere it may be a site, so that the mark counts once."""
    if len(old) == len(new) == 1 and (a := _rank(old[0])) is not None and (b := _rank(new[0])) is not None:
        return b - a if abs(b - a) == 1 else _size(new[0]) - _size(old[0])
    return sum(map(_size, new)) - sum(map(_size, old))


def is_marked(label: str) -> bool:
    """Whether a name has a phosphate even when read alone, as pERK, ERK_PP and "phospho-Rb" do."""
    return bool(_tokens(label)[1] or _UNMISTAKABLE.search(label))


def _could_differ(old: str, new: str, several: bool) -> bool:
    """A quick test that spares most pairs of names a reading."""
    if "p" not in old and "p" not in new:
        return False
    return several or _DIGITS.sub("", old) != _DIGITS.sub("", new) or bool(_NUMBERED.search(f"{old} {new}"))


def compare(before: Sequence[str], after: Sequence[str]) -> Reading | None:
    """The phosphates that `after` has beyond `before`. None unless a mark changes on something that both name."""
    if not _could_differ(" ".join(before).lower(), " ".join(after).lower(), len(before) > 1 < len(after)):
        return None
    (old, old_marks, old_spelt), (new, new_marks, new_spelt) = _split(before), _split(after)
    shared = any(word in new and not _STATE.fullmatch(word) for word in old)
    lost, found = _without(old, new), _without(new, old)
    gone, come = _without(old_marks, new_marks), _without(new_marks, old_marks)
    gain = new_spelt - old_spelt + _difference(gone, come)
    changed = bool(gone or come or new_spelt != old_spelt)
    clarity = PLAIN if new_spelt != old_spelt or any(map(_is_plain, gone + come)) else LONE
    pairs = [(stem, a, b) for a in lost for b in found for stem in _stems(a).keys() & _stems(b).keys()]
    for stem, a, b in sorted(pairs, key=lambda pair: (-len(pair[0]), pair)):
        if a in lost and b in found:
            lost.remove(a)
            found.remove(b)
            (was, sure), (now, certain) = _stems(a)[stem], _stems(b)[stem]
            gain += _difference([was] if was else [], [now] if now else [])
            shared = True
            if was or now:
                changed, clarity = True, max(clarity, min(sure, certain))
    rest = [tuple(word for word in words if not _STATE.fullmatch(word)) for words in (lost, found)]
    # In A_P + B → A + B_P the same mark is on both sides.
    handed_on = len(before) > 1 < len(after) and bool(old_marks or old_spelt) and not any(rest)
    if not (shared and (changed or handed_on)):
        return None
    # A p that replaces a place is a place.
    if clarity == LONE and "p" in gone + come and any(_PLACE.fullmatch(word) for word in (*rest[0], *rest[1])):
        return None
    return Reading(gain, clarity if changed else PLAIN, *rest)
