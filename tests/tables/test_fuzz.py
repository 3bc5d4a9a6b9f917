"""A damaged file gives tables or a `PwnlError`. The long mode is that of test_properties.py."""

import collections
import os
import warnings
from pathlib import Path
from random import Random

import pytest

from pwnl import PwnlError, PwnlWarning, read_tables, read_vfp

FILES = [p for p in Path(__file__).with_name("files").iterdir() if p.suffix != ".json"]
PIECES = [
    *(bytes([byte]) for byte in b"\n,; /*#()'\"0-\0"),
    b"nan",
    b"1e999",
    b"9" * 30,
    b"INCLUDE\n",
]


def damaged(data, random):
    for _ in range(random.randint(1, 3)):
        at, other = random.randrange(len(data) + 1), random.randrange(len(data) + 1)
        pieces = [b"", random.choice(PIECES), random.randbytes(1), data[other : other + 30]]
        data = data[:at] + random.choice(pieces) + data[at + random.choice([0, 1, 1, 8, 500]) :]
    return data


@pytest.mark.parametrize("path", sorted(FILES), ids=lambda path: path.name)
def test_a_damaged_file(path, tmp_path):
    random, outcomes, copy = Random(path.name), collections.Counter(), tmp_path / path.name
    for _ in range(int(os.environ.get("PWNL_MODELS", 8 if path.suffix == ".mat" else 60))):
        copy.write_bytes(damaged(path.read_bytes(), random))
        try:
            with warnings.catch_warnings(action="ignore", category=PwnlWarning):
                if path.suffix in (".Ecl", ".DATA"):
                    read_vfp(copy)
                else:
                    assert read_tables(copy, absent=random.choice([None, "interpolate"]))
        except PwnlError as error:
            outcomes["refused"] += 1
            assert copy.name in str(error)
    assert outcomes["refused"]
