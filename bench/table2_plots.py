"""The paper's Figures 2 and 4, from the runs of `bench.table2`."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

STYLES = {"hessian": ("#1b4f9c", "o"), "local": ("#d9730d", "x"), "default": ("#2b8a3e", ".")}


def plot_accuracy(runs: dict[str, Any], path: Path) -> None:
    figure = Figure(figsize=(12, 5.4), layout="constrained")
    for at, (name, entry) in enumerate(runs.items(), 1):
        axes = figure.add_subplot(2, -(-len(runs) // 2), at, title=name)
        axes.axline((0, 0), slope=1, color="0.8", linewidth=1, zorder=0)
        for fit, (colour, marker) in STYLES.items():
            if fit in entry:
                truth, slopes = np.array(entry["truth"]), np.array(entry[fit]["slopes"])
                label = f"{fit}: {abs(slopes - truth).max():.0e}"
                axes.plot(
                    truth, slopes, marker, color=colour, markerfacecolor="none", markersize=5, label=label
                )
        axes.legend(title="largest error", fontsize=7, title_fontsize=7, frameon=False, loc="upper left")
    figure.supxlabel("Plaintext Newton, standardised slopes")
    figure.supylabel("Secure fit")
    figure.savefig(path, dpi=90)


def plot_speed_up(runs: dict[str, Any], paper: dict[str, tuple[int, int, int]], path: Path) -> None:
    runs = {name: entry for name, entry in runs.items() if "newton" in entry}
    figure = Figure(figsize=(10, 4), layout="constrained")
    axes = figure.add_subplot(ylabel="Speed-up over secure Newton")
    for at, (fit, (colour, _)) in enumerate(STYLES.items()):
        places = np.arange(len(runs)) + (at - 1) * 0.26
        ratios = [e["newton"]["seconds"] / e[fit]["seconds"] if fit in e else np.nan for e in runs.values()]
        axes.bar(places, ratios, 0.24, color=colour, label=fit)
        if fit != "default":
            theirs = [paper[name][0] / paper[name][at + 1] for name in runs]
            axes.plot(
                places, theirs, "k_", markersize=16, markeredgewidth=2, label=None if at else "the paper"
            )
    axes.axhline(1, color="0.5", linewidth=1)
    axes.set_xticks(range(len(runs)), list(runs))
    figure.legend(frameon=False, ncols=4, loc="outside upper center")
    figure.savefig(path, dpi=90)
