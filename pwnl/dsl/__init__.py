"""The modelling language, and its lowering to a `Problem`. Start with `model.py`."""

# These enter their functions into `operations`.
from pwnl.dsl import calls as calls
from pwnl.dsl import rewritten as rewritten
