"""Runs generated policies and inputs on OPA and on Ashlar's engines. Exits with 1 if any answers differ.

In the policies that it prints, `data.typed.value` only carries sets and numbers intact through JSON.
"""

import argparse
import os
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from harness.process import ashlar_binary
from harness.rego import runner
from harness.rego.comparison import DIFFERENT, Comparison
from harness.rego.engines import operations
from harness.rego.generator import INPUTS
from harness.rego.shrink import shrunk
from harness.servers import ENGINES


def engine_list(text: str) -> list[str]:
    if not set(names := text.split(",")) <= set(ENGINES):
        raise argparse.ArgumentTypeError(f"choose among {','.join(ENGINES)}")
    return names


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/compare-engines", description=__doc__)
    option = parser.add_argument
    option("--seed", type=int, default=1)
    option("--pairs", type=int, default=10_000, help="of a policy and an input (default: %(default)s)")
    option("--inputs", type=int, default=INPUTS, help="for each policy (default: %(default)s)")
    option("--engines", type=engine_list, default=ENGINES, help=f"default: {','.join(ENGINES)}")
    option("--binary", type=Path, help="default: $ASHLAR_BIN, or the debug build")
    option("--jobs", type=int, default=len(os.sched_getaffinity(0)))
    option("--groups", action="store_true", help="list all disagreements and refusals, grouped by symptom")
    option(
        "--show", type=int, default=3, metavar="N", help="reproduce N of the groups (default: %(default)s)"
    )
    option("--only", type=re.compile, default="", metavar="REGEX", help="list and show only matching groups")
    option("--no-shrink", action="store_true", help="show policies as they were generated")
    options = parser.parse_args()
    if min(options.pairs, options.inputs, options.jobs) < 1:
        parser.error("--pairs, --inputs and --jobs must be positive")

    binary = options.binary.absolute() if options.binary else ashlar_binary()
    comparison = Comparison(binary, operations(binary), options.engines)
    report = runner.run(comparison, options.seed, options.pairs, options.jobs, options.inputs)
    print(runner.summary(report, options.engines), flush=True)

    groups = [group for group in runner.grouped(report.findings) if options.only.search(group[0].group)]
    if options.groups and groups:
        print(f"\n{'pairs':>7}{'policies':>10}  symptom")
        for group in groups:
            print(f"{len(group):7}{len({finding.policy.seed for finding in group}):10}  {group[0].group}")
    examples = [group[0] for group in groups[: options.show]]
    with ProcessPoolExecutor(options.jobs) as pool:
        for finding in (
            examples if options.no_shrink else pool.map(partial(shrunk, comparison=comparison), examples)
        ):
            print(f"\n{runner.reproduction(finding)}", flush=True)
    return int(any(finding.verdict == DIFFERENT for finding in report.findings))


if __name__ == "__main__":
    sys.exit(main())
