"""Lists of numbers from text and from Base64. `what` names the list in messages."""

import base64
import math
import re

import numpy as np

from igaframe import InputError
from igaframe.arrays import Array


def reals(words: list[str], what: str) -> Array:
    """Finite floats from decimal numbers and from fractions such as 1/3."""
    return np.fromiter((_real(word, what) for word in words), float, len(words))


def integers(words: list[str], what: str) -> list[int]:
    for word in words:
        if not re.fullmatch(r"[-+]?[0-9]{1,18}", word):
            _real(word, what)
            raise InputError(f"In {what}, {word[:40]!r} must be a whole number.")
    return [int(word) for word in words]


def from_base64(text: str, dtype: str, what: str) -> Array:
    try:
        values = np.frombuffer(base64.b64decode("".join(text.split()), validate=True), dtype)
    except ValueError:
        raise InputError(f"In {what}, the Base64 text is damaged or truncated.") from None
    if not np.isfinite(values).all():
        raise InputError(f"In {what}, the Base64 text holds numbers that are not finite.")
    return values.astype(float)


def _real(word: str, what: str) -> float:
    try:
        numerator, slash, denominator = word.partition("/")
        value = float(numerator) / float(denominator) if slash else float(word)
        if math.isfinite(value) and "_" not in word:
            return value
    except (ValueError, ZeroDivisionError):
        pass
    hint = ""
    if re.fullmatch(r"[-+]?\d*+,\d++([eE][-+]?\d++)?", word):
        hint = f" It has a decimal comma; write {word[:40].replace(',', '.')}."
    elif "," in word or ";" in word:
        hint = " Separate numbers by spaces."
    raise InputError(f"In {what}, {word[:40]!r} is not a finite number.{hint}")
