"""The modelling language, and its lowering to a `Problem`. Start with `model.py`."""

from pwnl.dsl import calls as calls  # It enters the functions into `operations`.
