"""Scenarios that look inside: benchmarks among the unit tests, and a profile."""

import re

from harness import Bench, Command, Figures, online, require, run

# A sample belongs to the filter if any frame of its stack does.
FILTER_FRAME = re.compile(r"ldcrawl::(typing|crawler::types::filter)::")


def run_unit_benchmark(bench: Bench, name: str) -> None:
    """Prints the lines of the form `what: figures` that a benchmark among the unit tests printed."""
    cargo = '. scripts/build-env && cargo test --locked --release --lib -- "$@"'
    tests: Command = [bench.tests] if bench.tests else ["sh", "-c", cargo, "sh"]
    output = run([*tests, name, "--ignored", "--nocapture", "--quiet"]).output
    require(" 1 passed" in output, f"there is no test called {name}")
    for line in output.splitlines():
        if ": " in line and not line.startswith("test "):
            print(f"  {line}", flush=True)


def frontier(bench: Bench) -> None:
    """10 million URIs waiting on 100,000 hosts, against 100,000 URIs."""
    run_unit_benchmark(bench, "bench_frontier")


def typefilter(bench: Bench) -> None:
    """The type filter's share of the CPU time of a first crawl, in a profile."""
    run(["scripts/need", "linux-perf"])
    web, profile, figures = bench.web(), bench.folder / "perf.data", Figures()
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
