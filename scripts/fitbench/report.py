"""The benchmark's tables and plot."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from statistics import mean
from typing import Callable

from matplotlib.figure import Figure

from methods import PEERS
from problems import Problem
from study import Outcome


@dataclass(frozen=True)
class Row:
    """All that was measured on one problem."""

    problem: Problem
    parameters: int
    queries: int
    start: float  # the score before training
    peers: dict[str, Outcome]
    fit: Outcome
    arrays: Outcome  # of fit, given the parameters but not the module
    control: Outcome
    by_example: Outcome  # of fit on a tenth of the queries, with each example's loss if there is a module
    budgets: dict[float, Outcome]  # of fit, by the factor on the queries

    @property
    def label(self) -> str:
        return label_of(self.problem)

    @property
    def best_peer(self) -> float:
        return max(outcome.mean for outcome in self.peers.values())

    def fit_at(self, factor: float) -> float:
        return self.budgets.get(factor, self.fit).mean


def label_of(problem: Problem) -> str:
    return problem.name + (" (held out)" if problem.held_out else "")


def settings(outcome: Outcome) -> str:
    return ", ".join(f"{value:g}" for value in outcome.settings.values())


def markdown(lines: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


# A cell is text, or a score, of which the table's last line gives the mean.
Column = Callable[[Row], "str | float"]


def table(rows: list[Row], columns: dict[str, Column], with_means: bool = True) -> str:
    def text(title: str, cell: str | float) -> str:
        return cell if isinstance(cell, str) else format(cell, "+.1f" if title.endswith("lead") else ".1f")

    def means(label: str, chosen: list[Row]) -> list[str]:
        cells = {title: [column(row) for row in chosen] for title, column in columns.items()}
        return [f"**{label}**"] + [
            "" if any(isinstance(cell, str) for cell in column) else f"**{text(title, mean(map(float, column)))}**"
            for title, column in cells.items()]

    lines = [["problem", *columns], ["---", *["---:"] * len(columns)]]
    lines += [[row.label, *(text(title, column(row)) for title, column in columns.items())] for row in rows]
    if with_means:
        groups = {"mean": rows, "mean, held out": [row for row in rows if row.problem.held_out]}
        lines += [means(label, chosen) for label, chosen in groups.items() if chosen]
    return markdown(lines)


def tables(rows: list[Row]) -> str:
    """Returns, in Markdown, fit against the peers, fit against itself, and the settings that were chosen."""
    def score_of(peer: str) -> Column:
        return lambda row: row.peers[peer].mean if peer in row.peers else ""

    def settings_of(peer: str) -> Column:
        return lambda row: settings(row.peers[peer]) if peer in row.peers else ""

    def fit_at(factor: float) -> Column:
        return lambda row: row.fit_at(factor)

    against_peers: dict[str, Column] = {
        "parameters": lambda row: f"{row.parameters:,}",
        "queries": lambda row: f"{row.queries:,}",
        "start": lambda row: row.start,
        **{peer.name: score_of(peer.name) for peer in PEERS},
        "`fit`": lambda row: row.fit.mean,
        "lead": lambda row: row.fit.mean - row.best_peer,
        "as arrays": lambda row: row.arrays.mean,
        "its lead": lambda row: row.arrays.mean - row.best_peer,
    }
    against_itself: dict[str, Column] = {
        "best peer": lambda row: row.best_peer,
        **{f"queries × {factor:g}": fit_at(factor) for factor in sorted({1, *rows[0].budgets})},
        "by example × 0.1": lambda row: row.by_example.mean,
        "fixed rate": lambda row: row.control.mean,
        "curvature's lead": lambda row: row.fit.mean - row.control.mean,
    }
    chosen: dict[str, Column] = {
        **{f"{peer.name}: {', '.join(peer.settings)}": settings_of(peer.name) for peer in PEERS},
        "fixed rate": lambda row: settings(row.control),
    }
    return "\n".join([table(rows, against_peers), table(rows, against_itself), table(rows, chosen, with_means=False)])


def tuning_table(problem: Problem, start: float, outcomes: dict[str, Outcome]) -> str:
    """Returns, in Markdown, what each method has made of a pretrained model."""
    lines = [[label_of(problem), "settings", "validation loss", "test", "by seed"], ["---", *["---:"] * 4]]
    lines += [["start", "", "", f"{start:.1f}", ""]]
    lines += [[name, settings(outcome), f"{outcome.loss:.3f}", f"{outcome.mean:.1f}",
               ", ".join(f"{score:.1f}" for score in outcome.scores)] for name, outcome in outcomes.items()]
    return markdown(lines)


def plot(rows: list[Row], path: Path) -> None:
    """Draws a panel a problem: fit's score against the budget, and each seed of the others at theirs."""
    width = min(len(rows), 6)
    height = len(rows) // width + 1  # with room for the legend
    figure = Figure((2.3 * width + 1, 2.2 * height), layout="constrained")
    panels = figure.subplots(height, width, squeeze=False).ravel()
    legend = {}
    for row, panel in zip(rows, panels):
        factors = sorted({1, *row.budgets})
        legend["fit"], = panel.plot([factor * row.queries for factor in factors], list(map(row.fit_at, factors)), "k.-")
        for number, (name, outcome) in enumerate(row.peers.items()):
            places = [row.queries * 1.15 ** (number + 1)] * len(outcome.scores)  # side by side, to be seen
            legend[f"{name}, tuned"], = panel.plot(places, outcome.scores, f"C{number}" + "x+1"[number])
        panel.set(xscale="log", title=f"{row.label}\n{row.parameters:,} parameters")
        panel.title.set_fontsize(9)
        panel.grid(alpha=0.3)
    for panel in panels[len(rows):]:
        panel.set_axis_off()
    panels[len(rows)].legend(legend.values(), legend, loc="center", frameon=False)
    figure.supxlabel("queries")
    figure.supylabel("test score, %")
    figure.savefig(path, dpi=90)
