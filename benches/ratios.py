"""The targets that compare one median with another."""

from harness import Figures

# The figure, the one that it is divided by, their unit, and the target.
RATIOS = [
    ("first crawl", "bulk loader", "quads/s", "at least 1"),
    ("first crawl", "rdf-dereference", "quads/s", "at least 2.5"),
    ("first crawl", "nothing changed", "s", "at least 5"),
    ("first crawl", "a tenth changed", "s", "at least 3"),
    ("ten times the documents", "first crawl", "s", "at most 12"),
    ("first crawl", "bulk loader", "MiB on disk", "at most 1.5"),
    ("during the crawl", "idle", "ms p99", "at most 5"),
    ("with history", "without history", "s", "at most 1.05"),
    ("with history", "without history", "MiB on disk", "at most 1.05"),
    ("look-up then", "look-up now", "ms CLI", "at most 2"),
    ("grouping then", "grouping now", "ms CLI", "at most 2"),
    ("look-up then", "look-up now", "ms p50", "at most 2"),
    ("grouping then", "grouping now", "ms p50", "at most 2"),
    ("ldes-client", "stream", "s", "at least 3"),
    ("ten times the members", "stream", "s", "at most 12"),
    ("script", "plan", "s", "at most 1.5"),
]


def show() -> None:
    """Prints each ratio of which both figures were measured."""
    print()
    for figure, other, unit, target in RATIOS:
        if (figure, unit) in Figures.medians and (other, unit) in Figures.medians:
            ratio = Figures.medians[figure, unit] / Figures.medians[other, unit]
            print(f"{f'{figure} / {other}, {unit}':46}{ratio:14.2f} (target: {target})")
