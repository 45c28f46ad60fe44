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


class Words:
    """A text as a stream of words, in which line breaks mean nothing."""

    def __init__(self, text: str) -> None:
        self._words, self._position = text.split(), 0

    def remain(self) -> bool:
        return self._position < len(self._words)

    def next_is(self, keyword: str) -> bool:
        """Whether that word comes next. If so, it is taken."""
        found = self.remain() and self._words[self._position] == keyword
        self._position += found
        return found

    def keyword(self, *allowed: str) -> str:
        wanted = " or ".join(map(repr, allowed))
        if not self.remain():
            raise InputError(f"The file is truncated: it ends before {wanted}.")
        (word,) = self.take(1, wanted)
        if word not in allowed:
            cause = "Check the counts before it."
            if not self.remain() and any(whole.startswith(word) for whole in allowed):
                cause = "The file is truncated."
            raise InputError(f"{word[:40]!r} stands where {wanted} is due. {cause}")
        return word

    def take(self, count: int, what: str) -> list[str]:
        words = self._words[self._position : self._position + count]
        if len(words) != count:
            raise InputError(
                f"The file is truncated: {count} numbers are needed for {what}, "
                f"but {len(words)} are left."
            )
        self._position += count
        return words

    def counts(self, count: int, what: str) -> list[int]:
        values = integers(self.take(count, what), what)
        if min(values, default=0) < 0:
            raise InputError(f"In {what}, {min(values)} must not be negative.")
        return values

    def count(self, what: str) -> int:
        return self.counts(1, what)[0]

    def reals(self, count: int, what: str) -> Array:
        return reals(self.take(count, what), what)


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
