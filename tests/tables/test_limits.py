"""Input past the limits is refused before it takes memory, and damaged files never crash."""

import io
import json
import os
import random
import subprocess
import sys

import openpyxl
import pytest
from sample_files import INJECTOR, LONG, MATRIX, PRODUCER, european

from pwnl import PwnlError, Table, read_table, read_vfp
from pwnl.oil.instance import read_instance

MUTATIONS = int(os.environ.get("PWNL_MUTATIONS", 300))

CAPPED = """
import resource, sys
import numpy as np
from pwnl import *
from pwnl.oil import read_instance
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))

def saved(text, size=None):
    with open("file", "w") as file:
        file.write(text)
        file.truncate(size)
    return "file"

def nest(x):
    table = Table([[0, 1]], [0, 1])
    for _ in range(20_000):
        x = interp(table, x)

def square(x):
    for _ in range(100):
        x = (x + 1) * (x + 2)

x, header = Model().variable("x"), "VFPPROD\\n1 1 LIQ WCT GOR /\\n"
axis = " ".join(map(str, range(3000))) + " /\\n"
for case in [
    lambda: read_vfp(saved(header + 5 * axis)),
    lambda: read_vfp(saved(header + "999999999*1 /")),
    lambda: read_vfp(saved(header + 5 * "1 /\\n" + "1 1 1 1 999999999*1 /")),
    lambda: read_table(saved("a,b,c,f\\n" + "".join(f"{k},{-k},{k / 7},1\\n" for k in range(999)))),
    lambda: read_table(saved("", 5 * 10**9)),
    lambda: read_instance(saved("[" * 10**6)),
    lambda: Table.from_function(np.add, x=range(10**5), y=range(10**5)),
    lambda: Table([range(10**12)], []),
    lambda: Table([[0, 1]] * 40, 0),
    lambda: x**1_000_000,
    lambda: square(x),
    lambda: nest(x),
]:
    try:
        case()
    except PwnlError:
        print("refused")
table = Table([range(1000), range(1000), range(10)], np.ones((1000, 1000, 10)))
print(table(1.5, 2.5, 3.5))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
def test_limits_hold_under_a_cap_on_memory_and_time(tmp_path):
    environment = {
        **os.environ,
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONPATH": os.pathsep.join(sys.path),
    }
    run = subprocess.run(
        [sys.executable, "-c", CAPPED],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert run.stdout.split() == ["refused"] * 12 + ["1.0"], run.stderr


def workbook():
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in ([None, 1, 2], [3, 4, 5], [6, 7, 8]):
        book.active.append(row)
    book.save(data)
    return data.getvalue()


def instance():
    well = {"name": "w", "vlp": "lift", "p_res": 99, "IP": 9, "wct": 0.5, "gor": 90}
    limits = {"p_sep": 10, "q_liq_max_plat": 9, "q_inj_max_plat": 0}
    manifold = {"vlp": "lift", "wells": [{**well, "q_min": 0, "q_max": 0}]}
    return json.dumps({"metadata": limits, "satellite_wells": [], "manifolds": [manifold]})


SAMPLES = {
    "long": (read_table, LONG.encode()),
    "matrix": (read_table, european(MATRIX).encode()),
    "utf-16": (read_table, MATRIX.encode("utf-16")),
    "xlsx": (read_table, workbook()),
    "producer": (read_vfp, PRODUCER.encode()),
    "injector": (read_vfp, INJECTOR.encode()),
    "instance": (lambda path: read_instance(path).manifolds[0].table, instance().encode()),
}
PIECES = [*(bytes([c]) for c in b"\n\0\xff\"',;/*#-.e09 \t[{"), b"1e999", b"nan", b"9" * 400, b"--"]


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_mutated_file_gives_a_table_or_a_pwnl_error(sample, tmp_path):
    (reader, clean), chance, refused = SAMPLES[sample], random.Random(0), 0
    (tmp_path / "lift").write_text(PRODUCER)
    for _ in range(MUTATIONS):
        data = clean
        for _ in range(chance.randint(1, 4)):
            start, other = chance.randint(0, len(data)), chance.randint(0, len(data))
            end = start + chance.choice([0, 0, 1, 1, 3, 12, 10**6])
            data = data[:start] + chance.choice([*PIECES, b"", data[other:][:20]]) + data[end:]
        (tmp_path / "file").write_bytes(data)
        try:
            assert isinstance(reader(tmp_path / "file"), Table)
        except PwnlError:
            refused += 1
    assert refused > 0
