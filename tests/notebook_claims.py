"""What each notebook's text says, as code that runs after its last cell."""

CLAIMS = {
    "lessons/1-first-model": """
assert (yields.values[2, 4], yields.values[1, 1], np.nanmax(yields.values)) == (78, 60, 78)
assert result.status == "optimal" and 350 * 8 > 2400
assert result.objective == approx(profit(70 + 4 * (2400 / 350 - 6), 350, 2400 / 350), rel=1e-4)
around = [(325 + t, 2 + p) for t in (-1, 0, 1) for p in (-0.1, 0, 0.1)]
assert max(profit(yields(*at), *at) for at in around) == approx(53.5)
""",
    "answers/1-first-model": """
assert [yields(325, 3), yields(350, 3), yields(350, 7.5)] == approx([51.5, 45.5, 76])
assert by_hand == approx(yields(340, 3)) and rating == approx(350 * 7.5, rel=1e-4)
""",
    "lessons/2-bilinear-envelopes": """
assert exact == approx(0.245, rel=1e-4) and bounds[0] == approx(1.4 / 3)
assert model(cell).optimize(tighten=False).history[0].relaxed == approx(bounds[0])
assert (high - cell(t, t)).max() == (cell(t, t) - low).max() == approx(0.25)
assert [cell.refine(k).widest_gap().width for k in (1, 2, 4)] == approx([1 / 2, 1 / 8, 1 / 32])
usual = model(cell.refine(16)).relaxation(formulation="cc")
usual.optimize()
assert (usual.num_int, binaries[-1], usual.objective_value) == (32, 8, approx(bounds[-1], rel=1e-4))
""",
    "answers/2-bilinear-envelopes": """
grids = cell.refine(x=[0.25, 0.5, 0.75]), cell.refine(2)
assert [grid.widest_gap().width for grid in grids] == approx([1 / 8, 1 / 8])
grids += cell.refine(4), cell.refine(x=[k / 16 for k in range(1, 16)])
assert [model(grid).relaxation(formulation="cc").num_int for grid in grids] == [4, 4, 8, 16]
widest = Table.from_function(lambda x, y, z: x * y * z, x=[0, 1], y=[0, 1], z=[0, 1]).widest_gap()
assert [widest.width, *widest.point] == approx([2 / 3] * 4)
""",
    "lessons/3-the-paper": """
assert [first.objective, first["x"], first["y"]] == approx([1.2, 2.5, 2.5])
assert [first["lambda"][2, 3], first["lambda"][3, 2]] == approx([0.5, 0.5])
s = np.linspace(0, 1, 11)
assert cell(2 + s, 2 + s) == approx(2.4 * s * (1 - s))
for surface, side in [(floor, 0), (roof, 1)]:
    centres = np.array([corners[:, triangle].mean(axis=1) for triangle in surface["triangles"]]).T
    assert cell.envelope(*centres[:2])[side] == approx(centres[2])
assert list(steps.relaxed) == approx([1.2, 1.1, 1.0, 0.7])
assert list(steps.fixed) == approx([0.6, 0.55, 0.5, 0.7])
assert np.array(rounds) == approx(steps[["relaxed", "fixed"]].to_numpy(), rel=1e-4)
assert list(steps.objective) == approx([0.6, 0.6, 0.6, 0.7]) and incumbent == approx(0.7)
assert set(steps.solver[:3]) <= {"scip", "couenne"} and steps.solver[4] == "ipopt"
assert step.cell["f(x, y)"]["x"] == (2, 3) and set(steps.action) == {"exclude"}
assert (table(t, t) <= cut).all() and milp.num_int == len(z_x) + len(z_y) == 8
assert [before, milp.objective_value] == approx([1.2, 0.768])
assert complete.is_hull and forgetful.is_valid and not forgetful.is_hull
assert not triangulated.is_valid and triangulated.point[2] == approx(cell(*triangulated.point[:2]))
assert in_a_tree.objective == approx(0.7) and np.isinf(nodes.relaxed).any()
""",
    "answers/3-the-paper": """
assert algorithm_1(raised) == [1.2, 1.1, 1.05] and algorithm_1(table.refine(2)) == [0.7]
t = np.linspace(0, 4, 401)
assert table.refine(2).envelope(t[:301], t[:301])[1].max() == approx(0.6)
assert table(t[300:], t[300:]) == approx(0.7 * (t[300:] - 3) ** 2)
assert (table(t, t) <= 0.5 + 0.05 * t + 1e-12).all() and milp.objective_value == approx(0.7)
assert with_four_binaries.is_hull and loose.is_valid and not loose.is_hull
whole = check_relaxation(table, lambda m, *xyw: mixture(m, table, *xyw), against="cells")
assert loose.excess == approx(whole.excess)
""",
    "lessons/4-branch-and-bound": """
from pytest import raises
assert relax(square).x[2] == approx(1.4 / 3) and best == approx(0.245, rel=gap)
for other in (0.5, 0.1, 0.05, 0.02, 0.01, 1e-3, 1e-4, 1e-5):
    theirs = m.optimize(method="tree", tighten=False, gap=other, abs_gap=0)
    compare(search(other)[1], theirs.history)
with raises(AssertionError, match="our search .* closes it, but pwnl .* branches at"):
    compare(search(0.1)[1], theirs.history)
with raises(AssertionError, match="takes 3 nodes, but pwnl"):
    compare(nodes[:3], plain.history)
alone = counts["the constraint"], counts["the incumbent"]
assert counts["the constraint and the incumbent"] < min(alone) <= max(alone) < counts["none"]
assert counts["reduced costs"] == counts["none"]
assert [relax(root).x[2], tightened.history[0].relaxed] == approx([0.28175] * 2, abs=1e-5)
assert (blend.history[0].relaxed, blend.objective) == approx((500, 400), rel=1e-4)
assert [profits[0], *profits[39:42], profits[-1]] == approx([400, 0, 0, 0, 100], abs=1e-3)
assert profits[-2] < profits[-1]
""",
    "answers/4-branch-and-bound": """
assert by_hand == approx(search(0.01)[1][1][1], abs=1e-4)
assert np.diff(by_digits) == approx(10, abs=3)
assert (larger.objective, larger[quality]) == approx((600, 3), rel=1e-3)
quality.fix(1)
assert pooling.optimize().objective == approx(400, rel=1e-3)
""",
    "lessons/5-xyz": """
assert check_relaxation(cube, groupings["(xy)z"]).is_hull
assert not check_relaxation(shifted, groupings["(xy)z"]).is_hull
assert all(own["(xy)z"] <= min(own.values()) + 1e-6 for own in excess.values())
assert np.ptp(table.envelope(xs, y, z), axis=0) == approx(0, abs=1e-6)  # The third is an edge.
(lowest, highest), (low, high) = bands.values()
assert (np.diff([lowest, low, 6 * rate(loads), high, highest], axis=0) > -1e-6).all()
assert loads[high - low < 1e-6] == approx(rate.axes["load"])
assert loads[highest - lowest < 1e-6] == approx([0.25, 1])
assert list(comparison.binaries) == [3, 3]
assert list(comparison.optimum) == approx([4.8] * 2, rel=1e-4)
assert list(comparison["the MILP's bound"] / 4.8) == approx([0.61, 1], abs=0.005)
assert comparison.nodes["factor by factor"] > comparison.nodes["joint"] == 1
""",
    "answers/5-xyz": """
assert stretched.is_hull
assert np.divide(shrinking[:-1], shrinking[1:]) == approx([4, 4], abs=0.5)
assert (np.diff([*bounds[False], 4.8]) > 0.01).all() and bounds[True] == approx([4.8] * 3)
""",
    "lessons/6-schedules": """
assert len(schedules) == 4096 and (hull <= to_go + 1e-9).all()
for own in at_noon.values():
    assert (hull <= own).all() and (own <= to_go + 1e-9).all()
added = [(own - hull).mean() for own in at_noon.values()]
assert 0 < added[0] < added[1] < added[2]
rising = [*bounds.values(), result.objective]
assert rising == sorted(rising) and rising[-2] == approx(rising[-1], rel=0.03)
assert bounds[256] == approx(1.507, abs=0.0005)  # The answers quote it.
cuts = [step.cut.split() for step in result.history]
assert {words[1] for words in cuts} == {"subproblems", "state"}
counts = [int(words[0].replace(",", "")) for words in cuts if words[1] == "state"]
assert result.status == "optimal" and counts[-1] == min(counts) < counts[0]
""",
    "answers/6-schedules": """
assert in_shares.objective < 1.507 < result.objective
assert 1 - cyclic.objective / result.objective == approx(0.03, abs=0.005)
""",
    "applications/gas-lift": """
assert m.optimize()[whp] == approx(platform.separator_pressure)
assert crossings[1] > max(crossings[0], crossings[2])
assert len(platform.wells) == 9 and {str(own.status) for own in results} == {"optimal"}
assert result.history[0].objective == approx(result.objective, rel=1e-4)
history = search.history.to_frame()
assert history.objective.iloc[0] < 0.99 * search.objective < search.bound < history.bound.iloc[0]
assert history.objective.is_monotonic_increasing and history.bound.is_monotonic_decreasing
""",
    "answers/gas-lift": """
assert predicted == approx(found, rel=0.02) and 0 < lost < own_oil
""",
    "applications/hydro": """
assert output.size + level.size == 504 and on.size == 336
assert result.status == "optimal" and result.gap <= 0.005
assert result.method == "parts"
assert (result[on][price >= 60] == 1).all()
assert result[flow].sum(axis=1)[price <= 28].mean() < 100  # It stores water by night.
assert np.median(result[volume]) > 8
""",
    "answers/hydro": """
assert grid["flow"][per_flow.argmax()] == 90 < np.median(running)
assert error.max() == approx(1.7, abs=0.05) and volumes[error.argmax()] < 1 < result[volume].min()
""",
    "applications/battery": """
assert loss(points[:, 0], points[:, 1]) == approx(points[:, 2])
legend = ax.get_legend().get_window_extent()
assert not any(legend.contains(*at) for at in ax.transData.transform(points[:, :2]))
margin = plan.price - plan.worth
assert (margin[plan.power > 1] < 0).all() and (margin[plan.power < -1] > 0).all()
assert again.objective - result.objective == approx(predicted, abs=0.001 * result.objective)
""",
    "answers/battery": """
assert plan.level.iloc[-1] == approx(200) and dearer.bound < result.objective
""",
}
