def tighten(*a): pass
