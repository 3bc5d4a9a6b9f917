"""The modelling language, and its lowering to a `Problem`."""
