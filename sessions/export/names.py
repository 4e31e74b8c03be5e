"""Turns users' words into names and text that a format can hold, and cannot mistake for anything else."""

import re
import unicodedata

_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)  # to Windows these are not files
_MAX_STEM_BYTES = 100
_KEYWORDS = (
    *("break", "case", "catch", "classdef", "continue", "else", "elseif", "end", "for", "function", "global", "if"),
    *("otherwise", "parfor", "persistent", "return", "spmd", "switch", "try", "while"),
)


class Names:
    """Hands out names that differ even where letter case does not count."""

    def __init__(self, *reserved: str) -> None:
        self._taken = {name.casefold() for name in reserved}

    def unique(self, name: str) -> str:
        candidate, count = name, 1
        while candidate.casefold() in self._taken:
            count += 1
            candidate = f"{name}_{count}"
        self._taken.add(candidate.casefold())
        return candidate


def file_stem(name: str) -> str:
    """A name that is one file's on every system."""
    stem = re.sub(r"[^\w.]+", "-", unicodedata.normalize("NFC", name))
    stem = stem.encode()[:_MAX_STEM_BYTES].decode(errors="ignore").strip("-.") or "run"
    return f"_{stem}" if _DEVICES.match(stem) else stem


def column_name(name: str) -> str:
    """Letters of any alphabet, digits and underscores, from a letter on."""
    word = re.sub(r"\W+", "_", unicodedata.normalize("NFC", name)).strip("_")[:56]
    return word if word[:1].isalpha() else f"x{word}"


def matlab_name(name: str) -> str:
    word = column_name(unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode())
    return f"{word}_" if word in _KEYWORDS else word


def plain_text(text: str) -> str:
    """Text without the control characters that XML and HDF5 cannot hold."""
    return re.sub("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]", " ", text)


def heading(name: str, unit: str) -> str:
    """`heave [m]`."""
    unit = re.sub(r"[^\w*/^%°·(). -]", "_", unit)
    return f"{name} [{unit}]" if unit else name
