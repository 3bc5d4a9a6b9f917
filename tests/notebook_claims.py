"""What each notebook's text says, as code that runs after its last cell."""

CLAIMS = {
    "1-first-model": """
assert (yields.values[2, 4], yields.values[1, 1], np.nanmax(yields.values)) == (78, 60, 78)
assert result.status == "optimal" and 350 * 8 > 2400
assert result.objective == approx(profit(70 + 4 * (2400 / 350 - 6), 350, 2400 / 350), rel=1e-4)
around = [(325 + t, 2 + p) for t in (-1, 0, 1) for p in (-0.1, 0, 0.1)]
assert max(profit(yields(*at), *at) for at in around) == approx(53.5)
assert by_hand == approx(yields(340, 3)) and rating == approx(350 * 7.5, rel=1e-4)
""",
    "2-bilinear-envelopes": """
assert exact == approx(0.245, rel=1e-4) and bounds[0] == approx(1.4 / 3)
assert model(cell).optimize(tighten=False).history[0].relaxed == approx(bounds[0])
assert (high - cell(t, t)).max() == (cell(t, t) - low).max() == approx(0.25)
assert [cell.refine(k).widest_gap().width for k in (1, 2, 4)] == approx([1 / 2, 1 / 8, 1 / 32])
usual = model(cell.refine(16)).relaxation(formulation="cc")
usual.optimize()
assert (usual.num_int, binaries[-1], usual.objective_value) == (32, 8, approx(bounds[-1], rel=1e-4))
grids = cell.refine(4), cell.refine(x=np.arange(1, 16) / 16)
assert [model(grid).relaxation(formulation="cc").num_int for grid in grids] == [8, 16]
""",
    "3-step-by-step": """
assert list(steps.relaxed) == approx([1.2, 1.1, 1.0, 0.7])
assert list(steps.objective) == approx([0.6, 0.6, 0.6, 0.7])
assert list(table([2.5, 1.5, 0.5], [2.5, 1.5, 0.5])) == approx([0.6, 0.55, 0.5])
assert step.solver in ("scip", "couenne") and step.cell["f(x, y)"]["x"] == (2, 3)
assert in_a_tree.objective == approx(0.7) and np.isinf(nodes.relaxed).any()
assert algorithm_1(raised) == [1.2, 1.1, 1.05] and algorithm_1(table.refine(2)) == [0.7]
""",
    "4-gas-lift": """
assert usual[whp] == approx(platform.separator_pressure)
assert crossings[1] > max(crossings[0], crossings[2])
assert len(platform.wells) == 9 and {str(own.status) for own in results} == {"optimal"}
history = result.history.to_frame()
assert history.objective.is_monotonic_increasing and history.bound.is_monotonic_decreasing
assert predicted == approx(found, rel=0.02) and 0 < lost < own_oil
""",
    "5-hydro": """
assert output.size + level.size == 504 and on.size == 336
assert result.status == "optimal" and result.gap <= 0.005
assert result.method == "parts"
assert (result[on][price >= 60] == 1).all()
assert result[flow].sum(axis=1)[price <= 28].mean() < 100  # It stores water by night.
assert np.median(result[volume]) > 8
assert grid["flow"][per_flow.argmax()] == 90 < np.median(running)
assert error.max() == approx(1.7, abs=0.05) and volumes[error.argmax()] < 1 < result[volume].min()
""",
    "6-xyz": """
assert check_relaxation(cube, groupings["(xy)z"]).is_hull and stretched.is_hull
assert not check_relaxation(shifted, groupings["(xy)z"]).is_hull
assert all(own["(xy)z"] <= min(own.values()) + 1e-6 for own in excess.values())
assert np.ptp(table.envelope(xs, y, z), axis=0) == approx(0, abs=1e-6)  # The third is an edge.
assert np.divide(shrinking[:-1], shrinking[1:]) == approx([4, 4], abs=0.5)
""",
    "7-battery": """
assert loss(points[:, 0], points[:, 1]) == approx(points[:, 2])
legend = ax.get_legend().get_window_extent()
assert not any(legend.contains(*at) for at in ax.transData.transform(points[:, :2]))
margin = plan.price - plan.worth
assert (margin[plan.power > 1] < 0).all() and (margin[plan.power < -1] > 0).all()
assert again.objective - result.objective == approx(predicted, abs=0.001 * result.objective)
assert plan.level.iloc[-1] == approx(200) and dearer.bound < again.objective
""",
    "8-schedules": """
assert len(schedules) == 4096 and (hull <= to_go + 1e-9).all()
for own in at_noon.values():
    assert (hull <= own).all() and (own <= to_go + 1e-9).all()
added = [(own - hull).mean() for own in at_noon.values()]
assert 0 < added[0] < added[1] < added[2]
rising = [*bounds.values(), result.objective]
assert rising == sorted(rising) and rising[-2] == approx(rising[-1], rel=0.03)
cuts = [step.cut.split() for step in result.history]
assert {words[1] for words in cuts} == {"subproblems", "state"}
counts = [int(words[0].replace(",", "")) for words in cuts if words[1] == "state"]
assert result.status == "optimal" and counts[-1] == min(counts) < counts[0]
assert in_shares.objective < bounds[256]
assert 1 - cyclic.objective / result.objective == approx(0.03, abs=0.005)
""",
    "9-branch-and-bound": """
assert relax(square).x[2] == approx(1.4 / 3) and best == approx(0.245, rel=0.01)
assert [own and own[0] for *_, own in nodes] == [s.branch and s.branch[0] for s in plain.history]
alone = counts["the row"], counts["the incumbent"]
assert counts["the row and the incumbent"] < min(alone) <= max(alone) < counts["none"]
assert counts["reduced costs"] == counts["none"]
assert [relax(root).x[2], tightened.history[0].relaxed] == approx([0.28175] * 2, abs=1e-5)
assert (blend.history[0].relaxed, blend.objective) == approx((500, 400), rel=1e-4)
assert [profits[0], *profits[39:42], profits[-1]] == approx([400, 0, 0, 0, 100], abs=1e-3)
assert profits[-2] < profits[-1] and by_hand == approx(plain.history[1].relaxed, abs=1e-4)
assert np.diff(by_digits) == approx(10, abs=3)
assert (larger.objective, larger[quality]) == approx((600, 3), rel=1e-3)
""",
}
