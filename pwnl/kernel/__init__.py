"""Branch and bound on the hull, in Python that Cython compiles. Start with `walk.py`.

Each module's C types stand in the `.pxd` file beside it.
"""

from pwnl.kernel import loading

is_compiled = loading.choose_extensions(__path__)
