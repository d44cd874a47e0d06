from string import ascii_uppercase

import numpy as np
import pytest

from mortlib import DataError
from mortlib.data import icd


def positions(codes, revision):
    text = "".join(code.ljust(4) for code in codes).encode()
    indices = icd.indices(np.frombuffer(text, np.uint8).reshape(-1, 4), revision)
    return icd.Causes().positions(indices, revision)


def test_every_code_has_a_cause_and_every_cause_has_codes():
    nine = [f"{number:04}" for number in range(10_000)]
    ten = [f"{letter}{number:03}" for letter in ascii_uppercase for number in range(1000)]
    assert set(positions(nine, 9)) == set(positions(ten, 10)) == set(range(51))


@pytest.mark.parametrize(
    ("nine", "ten", "cause"),
    [
        ("1629", "C349", "lung cancer"),
        ("1830", "C56", "ovarian cancer"),
        ("1832", "C570", "other female genital cancers"),
        ("185", "C61", "prostate cancer"),
        ("042", "B24", "infectious diseases"),
        ("3310", "G309", "alzheimer's disease"),
        ("4292", "I250", "ischaemic heart disease"),
        ("4280", "I500", "other heart diseases"),
        ("496", "J449", "copd"),
        ("5712", "K703", "alcoholic liver disease"),
        ("5715", "K746", "other liver diseases"),
        ("9554", "X74", "suicide"),
        ("959", "Y870", "suicide"),
        ("9589", "U030", "suicide"),
        ("969", "Y871", "other causes"),
        ("8500", "X42", "accidental poisoning"),
        ("9654", "X95", "other causes"),
    ],
)
def test_one_disease_has_one_cause_in_both_revisions(nine, ten, cause):
    assert positions([nine], 9)[0] == positions([ten], 10)[0] == icd.cause_names().index(cause)


def test_a_code_of_the_other_revision_is_unmapped():
    assert positions(["C349", ""], 9).tolist() == [icd.UNMAPPED] * 2
    assert positions(["1629", "C3"], 10).tolist() == [icd.UNMAPPED] * 2


def test_a_code_covers_its_subcodes_and_a_range_both_ends():
    codes = icd.indices(icd.as_bytes(["C329", "C33", "C340", "C349", "C35", "D02.2", "D023"]), 10)
    inside = icd.covered("c33 - C34, D02.2", 10)[codes]
    assert inside.tolist() == [False, True, True, True, False, True, False]


@pytest.mark.parametrize(
    "separate",
    [{"a": ""}, {"a": "covid"}, {"a": "X44-X40"}, {"a": "U07", "b": "U07.1"}, "U07.1", ["U07.1"]],
)
def test_causes_to_separate_need_codes_of_their_own(separate):
    with pytest.raises(DataError):
        icd.Causes(separate)
