"""Damaged files are read or refused with an InputError, and never raise anything else."""

import os
import random
import re

import pytest

from file_samples import HIERARCHICAL, POISSON, RINGS, TOML, saved
from igaframe.errors import InputError
from igaframe.files import read_domain, read_problem

ROUNDS = int(os.environ.get("IGAFRAME_FUZZ_ROUNDS", "250"))
CASES = {name: (text, read_domain) for name, text in {**RINGS, "thb": HIERARCHICAL}.items()}
CASES |= {"poisson": (POISSON, read_problem), "toml": (TOML, read_problem)}
NUMBERS = ["0", "1", "2", "3", "-1", "19", "0.5", "1e308", "-1e308", "1e-200", "9" * 18, "9" * 400]
ODDITIES = ["", "nan", "1/0", "[]", "{}", "null", "true", '""', '"a"', "\0", "²", "<a/>", "<!--"]


def damaged(text, rng):
    pieces = re.findall(r'"[^"]*"|[\w.]+|\s+|.', text)
    numeric = [k for k, piece in enumerate(pieces) if piece.strip('"')[:1].isdigit()]
    for _ in range(rng.randint(1, 3)):
        start, kind = rng.randrange(len(pieces)), rng.random()
        if kind < 0.55:
            k = rng.choice(numeric)
            quote = '"' if pieces[k].startswith('"') else ""
            pieces[k] = quote + rng.choice(NUMBERS if kind < 0.4 else ODDITIES) + quote
        elif kind < 0.85:
            pieces[start] = rng.choice(pieces + ODDITIES)
        else:
            stop = min(start + rng.choice([2, 10, 9999]), len(pieces))
            pieces[start:stop] = [""] * (stop - start)
    return "".join(pieces)


@pytest.mark.parametrize("name", CASES)
def test_damaged_files(tmp_path, name):
    (text, reader), rng, refused = CASES[name], random.Random(name), 0
    for _ in range(ROUNDS):
        path = saved(tmp_path, damaged(text, rng))
        try:
            reader(path)
        except InputError as error:
            assert str(error).startswith(str(path))
            refused += 1
    assert ROUNDS / 2 < refused < ROUNDS


def test_a_side_of_subnormal_length_is_refused(tmp_path):
    with pytest.raises(InputError):
        read_problem(saved(tmp_path, TOML.replace("2.5", "1e-320")))
