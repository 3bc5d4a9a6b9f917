"""Every example in the manual and the README."""

import doctest
import json
import re
import textwrap
from pathlib import Path

import pytest

from pwnl import Model, oil
from pwnl.oil.instance import parse_instance
from pwnl.oil.synthetic import generate_table

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for page in [ROOT / "README.rst", *ROOT.glob("docs/*.rst")]
    if ">>>" in page.read_text("utf-8")
]


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.stem)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert outcome.attempted and not outcome.failed


def test_jump_table():
    cells = re.findall(r"^     - (``.*)", (ROOT / "docs/jump.rst").read_text("utf-8"), re.MULTILINE)
    names = {"Model": Model}
    for code in re.findall(r"``(.*?)``", "\n".join(cells)):
        exec(code, names)
    assert names["result"].objective == pytest.approx(3**2 + 3 * 9)


def test_oil_instance():
    block = (
        (ROOT / "docs/oil.rst").read_text("utf-8").split("code-block:: json")[1].split("\n\n")[1]
    )
    platform = parse_instance(json.loads(textwrap.dedent(block)), generate_table, "the manual")
    assert oil.build_model(platform).model.optimize().objective > 0
