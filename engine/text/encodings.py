"""The encoding of a text file, which few files state."""

from __future__ import annotations

import codecs
import re
import unicodedata

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SIGNS = "°µ²³±×‰€£§«»“”„…—\N{EN DASH}\N{NO-BREAK SPACE}\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}"  # noqa: RUF001
_WESTERN = ("àâçéèêëîïôœùûü", "äöüßé", "áéíñóúüºª", "áàâãçéêíóôõúºª", "àèéìòù", "åæøé", "åäöé", "áðéíóúýþæö")
_CENTRAL = ("áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ")
_CYRILLIC = ("".join(map(chr, range(0x430, 0x460))),)
# The letters beyond ASCII of each language that a code page serves. Of two that fit equally well, the earlier wins.
_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp1250": _CENTRAL,
    "mac-roman": _WESTERN,
    "cp1251": _CYRILLIC,
    "cp1254": ("çğıİöşüâ",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
    "cp1253": ("".join(map(chr, range(0x3AC, 0x3CF))),),
    "cp850": _WESTERN,
    "mac-latin2": _CENTRAL,
}
_EAST_ASIAN = {"cp949": "[\uac00-\ud7a3]", "gb18030": "[\u4e00-\u9fff]", "cp932": "[\u3041-\u30ff\u4e00-\u9fff]"}
_EVERYDAY_PART = {"cp949": "iso2022-kr", "gb18030": "gb2312", "cp932": "shift-jis"}
_MOST_WORDS = 2000
_TIE_BREAK = 1e-4

STRAY_BYTES = "multiscale-stray-bytes"
"""As `errors` in decoding: a byte that the encoding lacks is read as Western European, so that none is lost."""


def _as_western(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(STRAY_BYTES, _as_western)


def encoding_of(start: bytes) -> str:
    """The likeliest encoding of a file that starts with these bytes.

    >>> [encoding_of(word.encode(code)) for word, code in [("forêt", "utf-8"), ("forêt", "cp1252"), ("Лес", "cp1251")]]
    ['utf-8', 'cp1252', 'cp1251']
    """
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start + b"\n" * (len(start) < 1 << 16))
    if 2 * text.count("\N{REPLACEMENT CHARACTER}") <= len(re.findall("[^\0-\x7f]", text)):
        return "utf-8"
    words = [word for word in dict.fromkeys(re.findall(rb"[@-\xff]+", start)) if not word.isascii()][:_MOST_WORDS]
    sample = b" ".join(words)
    fits = {code: _fit(sample.decode(code, "replace"), alphabets) for code, alphabets in _ALPHABETS.items()}
    fits |= {code: _east_asian_fit(sample.decode(code, "replace"), code) for code in _EAST_ASIAN}
    return max(fits, key=fits.__getitem__)


def encoding_name(encoding: str) -> str:
    """As people know it.

    >>> encoding_name("cp1252"), encoding_name("utf-16-le")
    ('Windows-1252', 'UTF-16-LE')
    """
    return encoding.replace("cp125", "Windows-125") if encoding.startswith("cp125") else encoding.upper()


def _fit(text: str, alphabets: tuple[str, ...]) -> float:
    """The share of the letters beyond ASCII that are of one language, and stand where such a letter can."""
    letters = [(found[0], text[: found.start()][-1:], text[found.end() :][:1]) for found in _beyond_ascii(text)]
    placed = [letter for letter, before, after in letters if _can_stand(letter, before, after)]
    counts = (sum(one in own + _SIGNS or one.lower() in own for one in placed) for own in alphabets)
    # No language in the Latin alphabet has three accented letters in a row at all often.
    runs = sum(map(len, re.findall("[\xc0-\u024f]{4,}", text)))
    # Between two consonants a vowel is the likelier reading: Müller, and not Mźller. This only breaks ties.
    stranded = sum(
        _is_consonant(before) and _is_consonant(one) and _is_consonant(after) for one, before, after in letters
    )
    return (max(counts) - runs - _TIE_BREAK * stranded) / max(len(letters), 1)


def _is_consonant(letter: str) -> bool:
    plain = unicodedata.normalize("NFD", letter)[:1].lower()
    return plain.isascii() and plain.isalpha() and plain not in "aeiouy"


def _beyond_ascii(text: str) -> list[re.Match[str]]:
    return list(re.finditer("[^\0-\x7f]", text))[:_MOST_WORDS]


def _can_stand(letter: str, before: str, after: str) -> bool:
    if letter in _SIGNS:
        return not (before.isalpha() and after.isalpha()) or letter in "\N{RIGHT SINGLE QUOTATION MARK}\xa0"
    if letter.isupper() and before.islower():
        return False
    script = unicodedata.name(letter, "").split(" ")[0]
    is_beside_latin = any(one.isascii() and one.isalpha() for one in (before, after))
    return not (script in ("CYRILLIC", "GREEK") and is_beside_latin)


def _east_asian_fit(text: str, encoding: str) -> float:
    """The share of the characters beyond ASCII that are in everyday use, and are not inside a Latin word."""
    letters = "".join(re.findall(f"(?<![A-Za-z]){_EAST_ASIAN[encoding]}{{2,}}", text))
    everyday = sum(bool(letter.encode(_EVERYDAY_PART[encoding], "ignore")) for letter in letters)
    return everyday / max(len(re.findall("[^\0-\x7f]", text)), 1)
