"""Measures a release build of ldcrawl on a synthetic web. docs/performance.md explains each figure."""

import argparse
import resource
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import cluster
import crawls
import daemon
import feeds
import history
import internals
import politeness
import publishers
import ratios
import scope
import views
from harness import Bench

SCENARIOS: list[Callable[[Bench], None]] = [
    crawls.peer,
    crawls.crawl,
    crawls.scale,
    history.history,
    views.views,
    politeness.politeness,
    publishers.publishers,
    scope.scope,
    daemon.queries,
    daemon.revisits,
    daemon.idle,
    internals.typefilter,
    crawls.script,
    crawls.dump,
    crawls.blanks,
    feeds.feeds,
    cluster.workers,
    cluster.database,
    cluster.gaps,
]


def main() -> None:
    by_name = {scenario.__name__: scenario for scenario in SCENARIOS}
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="scenarios:\n" + "\n".join(f"  {name:12}{run.__doc__}" for name, run in by_name.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--ldcrawl", type=Path, required=True, help="the binary to measure")
    parser.add_argument("--runs", type=int, default=3, help="repeat timed work this often (default: 3)")
    parser.add_argument("--documents", type=int, default=10_000, help="size of the web (default: 10,000)")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep inputs here, and use them again")
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO", help="what to run (default: all)")
    args = parser.parse_args()
    if unknown := [name for name in args.scenarios if name not in by_name]:
        parser.error(f"there is no scenario called {unknown[0]}; choose from {', '.join(by_name)}")

    # Each simulated host is a listening socket.
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    folder = args.keep.resolve() if args.keep else Path(tempfile.mkdtemp(prefix="ldcrawl-bench-"))
    try:
        folder.mkdir(exist_ok=True)
        folder.chmod(0o755)  # Started by root, nginx reads as nobody.
        bench = Bench(args.ldcrawl.resolve(), folder, args.documents, args.runs)
        for name in args.scenarios or by_name:
            print(f"\n{name}: {by_name[name].__doc__}", flush=True)
            by_name[name](bench)
        ratios.show()
    finally:
        if not args.keep:
            shutil.rmtree(folder)


if __name__ == "__main__":
    main()
