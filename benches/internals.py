"""A scenario that looks inside, with a profile."""

import re

from harness import Bench, Figures, online, require, run
from synthetic import SyntheticWeb

# A sample belongs to the filter if any frame of its stack does.
FILTER_FRAME = re.compile(r"ldcrawl::(typing|crawler::types::filter)::")


def typefilter(bench: Bench) -> None:
    """The type filter's share of the CPU time of a first crawl, in a profile."""
    run(["scripts/need", "linux-perf"])
    web: SyntheticWeb = bench.web()
    profile, figures = bench.folder / "perf.data", Figures()
    record = [
        "perf",
        "record",
        "--event=cpu-clock",
        "--freq=299",
        "--call-graph=dwarf",
        f"--output={profile}",
    ]
    with online(web):
        run([*record, bench.ldcrawl, "crawl", bench.plan(web), "--store", bench.new_store()])
    stacks = run(["perf", "script", f"--input={profile}", "--fields=comm,ip,sym", "--no-inline"]).output
    samples = stacks.strip().split("\n\n")
    in_filter = sum(FILTER_FRAME.search(sample) is not None for sample in samples)
    require(in_filter > 0, "the profile names no function of the filter: is the binary stripped?")
    figures.add("profile", len(samples), "samples")
    figures.add("in the type filter", 100 * in_filter / len(samples), "%")
    figures.show()
