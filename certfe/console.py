"""Plain ASCII words for mathematical signs, on a standard output or error whose encoding lacks them."""

from __future__ import annotations

import codecs
import sys
import unicodedata
from functools import partial

_PREFIX = "certfe-words-or-"
_WORDS = {
    **{"∈": "in", "≤": "<=", "≥": ">=", "≲": "<~", "≈": "~", "≡": "=", "∝": "~", "→": "->", "±": "+/-", "∞": "inf"},
    **{"Σ": "sum", "∑": "sum", "Π": "prod", "√": "sqrt", "∂": "d", "⊗": "(x)", "⊕": "(+)", "×": "x", "λ": "lambda"},
    **{"⟨": "<", "⟩": ">", "‖": "||", "↑": "_up", "↓": "_dn", "†": "^dag", "′": "'", "″": "''", "°": "deg"},
    **{"·": ".", "⋅": ".", "−": "-", "–": "-", "‐": "-", "∠": "angle", "⊥": "perp", "∥": "par"},
}


def _word(sign: str) -> str | None:
    plain = unicodedata.normalize("NFKC", sign)  # of a subscript, a script letter or an ellipsis
    if (word := _WORDS.get(sign) or _WORDS.get(plain, plain)).isascii():
        return "^" * unicodedata.decomposition(sign).startswith("<super>") + word
    match unicodedata.name(plain[0], "").split():
        case ["GREEK", size, "LETTER", name]:
            return name.lower() if size == "SMALL" else name.capitalize()
    return None


def _in_words(otherwise: str, error: UnicodeError) -> tuple[str | bytes, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text, at = error.object, error.start
    if (word := _word(text[at])) is None:
        return codecs.lookup_error(otherwise)(UnicodeEncodeError(error.encoding, text, at, at + 1, error.reason))
    if len(word) > 1 and word.isalpha():  # βf must not become one word
        before, after = text[at - 1 : at], text[at + 1 : at + 2]
        word = " " * (before.isascii() and before.isalnum()) + word + " " * after.isalpha()
    return word, at + 1


def fall_back_to_words(otherwise: str | None = None) -> None:
    """Characters that have no word go to the error handler `otherwise`, or to the one that the stream had."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure") and not stream.closed:
            handler = otherwise or (stream.errors or "strict").removeprefix(_PREFIX)
            if otherwise or not stream.encoding.lower().startswith("utf"):
                codecs.register_error(_PREFIX + handler, partial(_in_words, handler))
                stream.reconfigure(errors=_PREFIX + handler)
