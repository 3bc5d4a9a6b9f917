import inspect
import re
from pathlib import Path

from sphinx.util import logging

import pwnl

project = "pwnl"
release = pwnl.__version__
extensions = ["sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"

numpydoc_show_class_members = False  # autodoc lists the members already.
# Each finding is a warning, so `sphinx-build -W` fails on it.
numpydoc_validation_checks = {
    "PR01",  # A parameter is missing from the docstring.
    "PR02",  # The docstring explains a parameter that does not exist.
    "PR07",  # A parameter has no description.
    "RT01",  # The function returns something, and has no Returns section.
    "RT03",  # A returned value has no description.
}
# The API page writes `autoclass:: Name()` for a class whose constructor is not public. Such a
# constructor's parameters need no explanation. The class's methods are still checked.
_api_page = Path(__file__).with_name("api.rst").read_text("utf-8")
numpydoc_validation_exclude = {
    rf"\b{re.escape(name)}$" for name in re.findall(r"autoclass:: ([\w.]+)\(\)", _api_page)
}


def _check_class_method(app, what, name, obj, options, lines):
    """Require a Returns section of a class method, since numpydoc's RT01 passes over those."""
    if inspect.ismethod(obj) and "Returns" not in map(str.strip, lines):
        logging.getLogger(__name__).warning(f"{name} has no Returns section.")


def setup(app):
    # The low priority runs it before numpydoc rewrites the lines.
    app.connect("autodoc-process-docstring", _check_class_method, priority=100)
