"""Two questions about the jam line, each answered by a sweep. It draws decay_and_drift.png."""

from pathlib import Path

from matplotlib.figure import Figure

import fillopt

jam = fillopt.load(Path(__file__).parent / "jam_line.toml").replace(limits=None)
figure = Figure(figsize=(10, 3.8), layout="constrained")
left, right = figure.subplots(1, 2)

# When the two stocks decay at different speeds, how does the best policy move?
speeds = ["0 %/day", "0.1 %/day", "0.5 %/day", "2 %/day"]
grid = fillopt.sweep(jam, {"finished_decay_rate": speeds, "material_decay_rate": speeds})
fillopt.plot_policy_map(grid, left)
for name, row in (("finished", grid.iloc[12]), ("material", grid.iloc[3])):
    print(f"Only {name} at 2% a day: n = {row.runs_per_order}, m = {row.orders_per_run}")

# How much shorter should runs be when the mean drifts down towards the label?
falls = [0, 0.02, 0.05, 0.1, 0.2, 0.5, 1]
plans = [fillopt.solve(jam.replace(drift_rate=f"{-fall} g/h")) for fall in falls]
hours = [plan.run_size / 12_000 for plan in plans]
for fall, plan, length in list(zip(falls, plans, hours, strict=True))[::3]:
    print(f"Falling {fall} g/h: start at {plan.mean:.1f} g and run {length:.0f} hours")
right.plot(falls, hours, "o-")
right.set(xlabel="fall of the mean (g per hour)", ylabel="best run (hours)", ylim=(0, None))
right.set_title("Drift shortens the run", loc="left", fontsize=11)
right.spines[["top", "right"]].set_visible(False)
figure.savefig("decay_and_drift.png", dpi=90)
