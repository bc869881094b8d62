"""Compares zosah.minimize with the solvers of SciPy and NLopt, by the data profiles of Moré and Wild (2009).

It needs the zosah command, SciPy, NLopt and Matplotlib. It prints a Markdown table, and draws profiles.png.
"""

from __future__ import annotations

import argparse
import json
import os
import sys
import warnings
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).resolve().parents[2] / "python"))

import numpy as np  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402

from functions import FUNCTIONS, Residuals, curve_fits  # noqa: E402
from starts import GROUPS  # noqa: E402
from trials import BUDGET, OURS, SOLVERS, TOLERANCES, VALUES, Trial  # noqa: E402

SHORT_BUDGET = 20
# By kind, held out and values, and then by solver: each trial's queries for each tolerance, over d + 1.
Results = dict[tuple[str, bool, str], dict[str, np.ndarray]]


def measure(functions: dict[str, Residuals], kind: str, held_out: bool, values: str) -> dict[str, np.ndarray]:
    seeds = [100 * held_out + seed for seed in ((1, 2) if "noise" in values else (1,))]
    trials = [Trial(name, functions[name], least, np.array(start, float), values, seed)
              for name, least, *starts in GROUPS[kind, held_out] for start in starts for seed in seeds]
    solvers = [solver for solver in SOLVERS if (solver, kind) != ("COBYQA", "large")]  # that would take hours
    return {solver: np.array([trial.run(solver) for trial in trials]) for solver in solvers}


def table(results: Results) -> str:
    """Gives in each cell the per cent that we solved, and that the cell's best peer did."""
    columns = [(place, budget) for place in range(len(TOLERANCES)) for budget in (SHORT_BUDGET, BUDGET)]
    lines = [["problems", "values", *(f"τ = {TOLERANCES[place]:.0e}, {budget}" for place, budget in columns)]]
    lines.append(["---"] * len(lines[0]))
    for (kind, held_out, values), costs in results.items():
        lines.append([f"{kind}, {'held out' if held_out else 'tuning'}", values])
        for place, budget in columns:
            shares = {solver: 100 * np.mean(cost[:, place] <= budget) for solver, cost in costs.items()}
            lines[-1].append(f"{shares.pop(OURS):.0f} / {max(shares.values()):.0f}")
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def plot(results: Results, path: Path) -> None:
    """Draws a data profile for each kind of problem and of values, over both sets and both tolerances."""
    kinds, budgets = list(dict.fromkeys(kind for kind, _, _ in results)), np.arange(BUDGET + 1)
    figure = Figure((12, 2.7 * len(kinds)), layout="constrained")
    for kind, panels in zip(kinds, figure.subplots(len(kinds), len(VALUES), squeeze=False, sharey=True)):
        for values, panel in zip(VALUES, panels):
            sets = [costs for key, costs in results.items() if key[::2] == (kind, values)]
            for solver in sets[0]:
                cost = np.concatenate([costs[solver].ravel() for costs in sets])
                style = {"color": "black", "linewidth": 2.2} if solver == OURS else {"linewidth": 1}
                panel.plot(budgets, 100 * (cost <= budgets[:, None]).mean(1), label=solver, **style)
            panel.set(title=f"{kind}, {values}", xlabel="queries / (d + 1)", ylim=(0, 101))
        panels[0].set(ylabel="solved (%)")
    figure.axes[0].legend(fontsize=8)
    figure.savefig(path, dpi=96)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--observations", type=Path, required=True, help="JSON file of the values that problems fit")
    parser.add_argument("--out", type=Path, default=Path("runs/profiles"), help="folder (default: runs/profiles)")
    arguments = parser.parse_args()
    observed = {name: np.array(values) for name, values in json.loads(arguments.observations.read_text()).items()}
    functions = FUNCTIONS | curve_fits(observed)
    arguments.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")  # of overflows
    results = {(*group, values): measure(functions, *group, values) for group in GROUPS for values in VALUES}
    print(table(results), end="")
    plot(results, arguments.out / "profiles.png")


if __name__ == "__main__":
    main()
