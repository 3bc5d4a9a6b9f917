"""The modelling language, and its lowering to a `Problem`. Start with `model.py`."""
