"""The experiments of Punnen, Sripratak and Karapetyan: python -m benchmarks.paper"""

import argparse
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import bbqp
from bbqp.instances import FAMILIES
from benchmarks.measures import table

# LP, RyOx and RxOy over Best, from the last rows of the paper's Tables 1 to 5.
PAPER = {
    "random": (2.01, 0.88, 0.89),
    "biclique": (1.89, 0.15, 0.15),
    "induced": (1.73, 0.89, 0.85),
    "maxcut": (2.81, 0.48, 0.60),
    "factorization": (2.67, 0.85, 0.88),
}
COLUMNS = ["Best", "LP obj.", "xᵢyⱼ", "yx", "xy", "Avg+", "Avg", "LP ms", "yx ms", "xy ms"]
STARTS = ["ILP1", "ILP2", "half", "type1", "type2"]


def timed(function, *arguments):
    began = time.perf_counter()
    return function(*arguments), 1000 * (time.perf_counter() - began)


def measure(p, **options):
    """A row of the paper's tables, and what each start gives. Roundings' times include the LP's."""
    best = bbqp.solve(p, rng=0, **options)
    assert best.optimal or "time_limit" in options
    (lp, lp_ms), second = timed(bbqp.relax, p), bbqp.relax(p, "ilp2")
    (yx, yx_ms), (xy, xy_ms) = (timed(rounding, p, "lp") for rounding in (bbqp.ryox, bbqp.rxoy))
    values = best.value, lp.bound, p.value(lp.x, lp.y), yx.value, xy.value
    figures = *values, bbqp.best_corner(p).value, p.average(), lp_ms, yx_ms, xy_ms
    row = dict(zip(COLUMNS, map(float, figures), strict=True)) | {"ILP2 obj.": float(second.bound)}
    for name, start in zip(STARTS, (lp, second, *STARTS[2:]), strict=True):
        row[name] = np.mean(
            [f(p, start, rng=k).value for f in (bbqp.ryox, bbqp.rxoy) for k in range(5)]
        )
    same = np.array_equal(np.r_[lp.x, lp.y], np.r_[second.x, second.y])
    return row | {"same point": float(same), "halves": np.mean(np.r_[lp.x, lp.y] == 0.5)}


def mean(rows):
    return {key: np.mean([row[key] for row in rows]) for key in rows[0]}


def full_table(rows):
    def shown(row):
        return [f"{row[c]:.2f}" if "ms" in c else f"{round(row[c], 1):.12g}" for c in COLUMNS]

    return table(["Instance", *COLUMNS], [[name, *shown(row)] for name, row in rows.items()])


def ratios(means):
    rows = []
    for family, row in means.items():
        pairs = zip(("LP obj.", "yx", "xy"), PAPER[family], strict=True)
        rows.append(
            [family, *(f"{row[key] / row['Best']:.2f} ({theirs:.2f})" for key, theirs in pairs)]
        )
    return table(["Family", "LP / best", "RyOx / best", "RxOy / best"], rows)


def starts(means):
    keys = ["LP obj.", "ILP2 obj.", *STARTS]
    rows = [
        [family, *(f"{row[key] / row['Best']:.2f}" for key in keys)]
        + [f"{row['same point']:.0%}", f"{row['halves']:.0%}"]
        for family, row in means.items()
    ]
    return table(["Family", "ILP1 bound", "ILP2 bound", *STARTS, "Same point", "ILP1 halves"], rows)


def plot_lp_optimal(path, trials):
    """The paper's Figures 1 and 2, for every family."""
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    ax, rng = figure.subplots(), np.random.default_rng(0)
    shapes = [(m, n) for m in range(2, 16) for n in (m, m + 1)]
    for family in FAMILIES:
        shares = []
        for shape in shapes:
            drawn = (bbqp.generate(family, *shape, rng=rng) for _ in range(trials))
            shares.append(
                100 * np.mean([bbqp.relax(p).bound == bbqp.solve(p).value for p in drawn])
            )
        ax.plot([m * n for m, n in shapes], shares, ".-", label=family)
    ax.set(xlabel="mn", ylabel="% whose LP bound is the optimum")
    ax.legend()
    figure.savefig(path, dpi=90)


def plot_starts(path, panels):
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    for ax, (title, means) in zip(figure.subplots(1, 2, sharey=True), panels.items(), strict=True):
        for k, start in enumerate(STARTS):
            heights = [row[start] / row["Best"] for row in means.values()]
            ax.bar(np.arange(5) + (k - 2) / 6, heights, 1 / 6, label=start)
        ax.set(title=title, ylim=(0, 1), xticks=range(5), xticklabels=FAMILIES)
    figure.supylabel("rounded value / best", fontsize=10)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside right center", title="start")
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default="build/paper")
    parser.add_argument("--trials", type=int, default=200, help="for each point of the figure")
    parser.add_argument("--seconds", type=float, default=5, help="for Best at 1000x5000")
    args = parser.parse_args()
    args.output.mkdir(parents=True, exist_ok=True)
    sections, small, large = {}, {}, {}
    for number, family in enumerate(FAMILIES, 1):
        drawn = {m: bbqp.generate(family, m, 50, rng=[number, m]) for m in range(20, 51, 5)}
        rows = {f"{m}×50": measure(p, method="exact") for m, p in drawn.items()}
        small[family] = mean(list(rows.values()))
        sections[f"Table {number}: {family}"] = full_table(rows | {"Average": small[family]})
        large[family] = measure(
            bbqp.generate(family, 1000, 5000, rng=number), time_limit=args.seconds
        )
    sections["Ratios of the averages, with the paper's in brackets"] = ratios(small)
    sections["Bounds and starts over best, at the paper's sizes"] = starts(small)
    sections["1000×5000, where Best is not proven"] = full_table(large)
    sections["Bounds and starts over best, at 1000×5000"] = starts(large)
    text = "\n".join(f"## {title}\n\n{body}" for title, body in sections.items())
    (args.output / "tables.md").write_text(text, "utf-8")
    plot_lp_optimal(args.output / "lp-optimal.png", args.trials)
    plot_starts(args.output / "starts.png", {"20×50 to 50×50": small, "1000×5000": large})
    print(text)


if __name__ == "__main__":
    main()
