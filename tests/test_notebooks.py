import re
from pathlib import Path

import nbclient
import nbformat
import pytest
from notebook_claims import CLAIMS

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "notebooks"
NAMES = sorted(f"{path.parent.name}/{path.stem}" for path in FOLDER.glob("[a-z]*/*.ipynb"))


def read(name):
    return nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def prose(name):
    return "\n".join(cell.source for cell in read(name).cells if cell.cell_type == "markdown")


def relative_links(text):
    return [link for link in re.findall(r"\]\(([^)#]+)[^)]*\)", text) if "://" not in link]


@pytest.mark.parametrize("name", NAMES)
def test_notebook_runs_and_does_what_its_text_says(name, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    notebook = read(name)
    stored = pictures(notebook)
    notebook.cells.append(nbformat.v4.new_code_cell("from pytest import approx" + CLAIMS[name]))
    nbclient.NotebookClient(
        notebook, timeout=300, resources={"metadata": {"path": tmp_path}}
    ).execute()
    assert pictures(notebook) == stored
    assert stored or name.startswith("answers/")


@pytest.mark.parametrize("name", NAMES)
def test_notebook_is_stored_executed_with_no_error_and_no_progress_line(name):
    notebook = read(name)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    for output in outputs(notebook):
        assert output.output_type != "error" and output.get("name") != "stderr"
        assert " s: best " not in str(output.get("text", "")) + str(output.get("data", ""))


@pytest.mark.parametrize("name", NAMES)
def test_relative_links_point_to_files(name):
    folder = (FOLDER / name).parent
    assert [link for link in relative_links(prose(name)) if not (folder / link).is_file()] == []


def test_the_readme_lists_the_course_and_each_exercise_has_its_answer_apart():
    course = [name for name in NAMES if not name.startswith("answers/")]
    listed = relative_links((FOLDER / "README.md").read_text(encoding="utf-8"))
    assert sorted(listed) == [f"{name}.ipynb" for name in course]
    assert sorted(CLAIMS) == NAMES
    for name in course:
        text, answers = prose(name), prose(f"answers/{Path(name).name}")
        asked = re.findall(r"^\d\. (.*)", text.split("## Exercises")[1], re.MULTILINE)
        assert asked == re.findall(r"^> (.*)", answers, re.MULTILINE) != []
        assert "answers/" not in text
