"""Draw the figure of paper.rst: python docs/paper.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from pwnl import Model, Table, interp, plot

values = np.zeros((5, 5))
for k, peak in enumerate([1.0, 1.1, 1.2]):
    values[k, k + 1] = values[k + 1, k] = peak
values[4, 4] = 0.7
table = Table({"x": range(5), "y": range(5)}, values, "w")
m = Model()
x, y = m.variable("x"), m.variable("y")
m.constraint(x == y)
m.maximize(interp(table, x, y))
result = m.optimize(method="milp", formulation="cc", presolve=False, refine=False)

figure = plt.figure(figsize=(11, 4.2), layout="constrained")
cell = Table({"x": [0, 1], "y": [0, 1]}, [[0, 0], [0, 1]], "w")
plot.envelope(cell, figure.add_subplot(1, 2, 1, projection="3d"))
search = plot.cells(result, ax=plot.table(table, figure.add_subplot(1, 2, 2)))
search.plot([0, 4], [0, 4], "w--", zorder=1)
search.plot(result[x], result[y], "r*", markersize=15, clip_on=False)
search.set_title("The cells, in the order of their exclusion")
figure.savefig(Path(__file__).with_name("paper.png"), dpi=80)
