"""Draw the README's picture from the README's own example: python docs/engine.py."""

import doctest
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from pwnl import plot

DOCS = Path(__file__).parent
names: dict = {}
for example in doctest.DocTestParser().get_examples(
    (DOCS.parent / "README.rst").read_text("utf-8")
):
    exec(example.source, names)
fuel, result, local = names["fuel"], names["result"], names["local"]

speed = np.linspace(1500, 4500, 301)
torque = 286_500 / speed
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.2), layout="constrained")
plot.table(fuel, left).plot(speed, torque, "w")
right.plot(speed, fuel(speed, torque), "k", label="fuel at 30 kW")
right.axhline(result.bound, color="#0072b2", linestyle="--", label="proved bound")
for at, style in [
    (result["speed"], {"label": "optimum", "color": "red", "marker": "*", "s": 200}),
    (local.x[0], {"label": "local solver", "color": "#e69f00", "s": 60}),
]:
    left.scatter(at, 286_500 / at, zorder=3, **style)
    right.scatter(at, fuel(at, 286_500 / at), zorder=3, **style)
left.set(xlabel="speed, rpm", ylabel="torque, Nm")
right.set(xlabel="speed, rpm", ylabel="fuel, kg/h")
figure.legend(*right.get_legend_handles_labels(), loc="outside right upper")
figure.savefig(DOCS / "engine.png", dpi=100)
