"""Measures a release build of ldcrawl on a synthetic web. docs/performance.md explains each figure."""

import argparse
import importlib
import resource
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import ratios
from harness import Bench

SCENARIOS = [
    "crawls.peer",
    "crawls.crawl",
    "crawls.scale",
    "history.history",
    "views.views",
    "politeness.politeness",
    "publishers.publishers",
    "scope.scope",
    "daemon.queries",
    "daemon.revisits",
    "daemon.idle",
    "internals.typefilter",
    "crawls.script",
    "crawls.dump",
    "crawls.blanks",
    "feeds.feeds",
    "cluster.workers",
    "cluster.database",
    "cluster.gaps",
]
# These lie in $LDCRAWL_SHARED, which a clone lacks.
OUTSIDE_MODULES = {"synthetic", "fakeweb"}


def load(path: str) -> Callable[[Bench], None] | None:
    """The scenario, unless its module needs one that is not here."""
    module, name = path.split(".")
    try:
        scenario: Callable[[Bench], None] = getattr(importlib.import_module(module), name)
    except ModuleNotFoundError as error:
        if error.name not in OUTSIDE_MODULES:
            raise
        return None
    return scenario


def main() -> None:
    loaded = {path.split(".")[1]: load(path) for path in SCENARIOS}
    by_name = {name: scenario for name, scenario in loaded.items() if scenario}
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
    if lacking := [name for name in args.scenarios or loaded if name in loaded and name not in by_name]:
        lack = f"these scenarios need $LDCRAWL_SHARED, which is not here: {', '.join(lacking)}"
        if args.scenarios:
            parser.error(lack)
        print(f"Skipping some, since {lack}")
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
