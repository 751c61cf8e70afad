"""Draws docs/cycles.svg. Run it with `python -m benchmarks.plot_cycles`."""

from pathlib import Path

from spanloc import generate

from .measure import SOLVERS, afresh, seconds, warm_up

CYCLES = {"spanning-trees": range(1, 8), "blocks": [1, 2, 3, 5, 7, 10, 20, 30, 50, 80]}


def main():
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    for (method, counts), colour in zip(CYCLES.items(), ("#d55e00", "#0072b2")):
        for problem, style in (("median", "o-"), ("center", "s--")):
            warm_up(problem, method=method)
            times = []
            for count in counts:
                net, solve = generate.cactus(430, count, (6, 6)), SOLVERS[problem]
                times.append(seconds(lambda: solve(afresh(net), 5, method=method, n_jobs=1), 2))  # noqa: B023
            axes.loglog(counts, times, style, color=colour, ms=4, label=f"{method}, {problem}")
    axes.set_xticks([1, 2, 5, 10, 20, 50], ["1", "2", "5", "10", "20", "50"])
    axes.set(
        xlabel="cycles of 6 edges, in a cactus of 430 vertices", ylabel="seconds, one core, p = 5"
    )
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(
        Path(__file__).parent.parent / "docs" / "cycles.svg",
        metadata={"Date": None, "Creator": None},
    )


if __name__ == "__main__":
    main()
