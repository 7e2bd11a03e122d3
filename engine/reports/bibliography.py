"""The citations as BibTeX. Each is written 'Authors (year). Title. Where it appeared.'"""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

_CITATION = re.compile(
    r"(?P<authors>.+?) \((?P<year>\d{4})[a-z]?\)\. (?P<title>.+)(?<=[.?]) (?P<where>.+?)\.", re.DOTALL
)
_AUTHOR = re.compile(r"([^,&]+), ((?:[A-ZÉ]\.[ -]?)+(?:Jr\.)?)")
_PLACES = {
    "article": re.compile(
        r"(?P<journal>[^:]+?),? (?P<volume>\d+)(\((?P<number>\d+)\))?(: (?P<pages>\w+(-\w+)?))?(, doi:(?P<doi>\S+))?"
    ),
    "phdthesis": re.compile(r"PhD thesis, (?P<school>[^,]+), (?P<address>.+)"),
    "book": re.compile(r"(?P<publisher>[^,\d]+)(, (?P<address>[^\d]+))?"),
}
_EDITION = re.compile(r"(.+), (\d\w\w(?: English)?) edition")


def bibtex(citations: Iterable[str]) -> str:
    """An entry for each. What is not written as a citation is kept whole, as a note.

    >>> print(bibtex(["Hill, M. O. & Day, A. (1973). A pattern. Journal of Ecology 61: 225-235."]))
    @article{hill1973,
      author = {Hill, M. O. and Day, A.},
      year = {1973},
      title = {{A pattern}},
      journal = {Journal of Ecology},
      volume = {61},
      pages = {225--235},
    }
    <BLANKLINE>
    """
    used: Counter[str] = Counter()
    entries = []
    for citation in dict.fromkeys(citations):
        kind, fields = _parsed(citation)
        first_word = re.split("[, ]", fields.get("author", citation))[0]
        key = re.sub("[^a-z]", "", unicodedata.normalize("NFKD", first_word).lower()) + fields.get("year", "")
        used[key] += 1
        suffix = f"-{used[key]}" if used[key] > 1 else ""
        lines = "".join(f"  {name} = {{{_escaped(name, text)}}},\n" for name, text in fields.items())
        entries.append(f"@{kind}{{{key}{suffix},\n{lines}}}\n")
    return "\n".join(entries)


def _parsed(citation: str) -> tuple[str, dict[str, str]]:
    match = _CITATION.fullmatch(citation)
    if match is None:
        return "misc", {"note": citation}
    authors = " and ".join(
        f"{name.strip()}, {initials.strip()}" for name, initials in _AUTHOR.findall(match["authors"])
    )
    title = match["title"].removesuffix(".")
    fields = {"author": authors or match["authors"], "year": match["year"], "title": title}
    if edition := _EDITION.fullmatch(title):
        fields["title"], fields["edition"] = edition.groups()
    for kind, pattern in _PLACES.items():
        if place := pattern.fullmatch(match["where"]):
            return kind, fields | {name: text for name, text in place.groupdict().items() if text}
    return "misc", {**fields, "howpublished": match["where"]}


def _escaped(name: str, text: str) -> str:
    text = text if name == "doi" else re.sub(r"([&%#_$])", r"\\\1", text)
    if name == "title":  # the inner braces keep its capitals
        return f"{{{text}}}"
    return text.replace("-", "--") if name == "pages" else text
