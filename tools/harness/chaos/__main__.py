"""Runs clients on three nodes while nodes, connections and database servers fail, and checks the history.

Exits with 1 on any anomaly. The seed fixes the choices, but not the timing.
"""

import argparse
import sys
from pathlib import Path

from harness.chaos import runner
from harness.chaos.cluster import DATABASES


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/check-cluster", description=__doc__)
    option = parser.add_argument
    option("--database", choices=DATABASES, required=True)
    option("--seconds", type=int, default=60, help="default: %(default)s")
    option("--seed", type=int, default=1)
    option("--clients", type=int, default=runner.CLIENTS, help="default: %(default)s")
    option(
        "--show", type=int, default=3, metavar="N", help="print N anomalies' stories (default: %(default)s)"
    )
    option("--logs", type=Path, metavar="FOLDER", help="keep the servers' logs and every anomaly's story")
    options = parser.parse_args()
    if min(options.seconds, options.clients) < 1:
        parser.error("--seconds and --clients must be positive")

    report = runner.run(options.database, options.seconds, options.seed, options.clients, options.logs)
    for number, anomaly in enumerate(report.anomalies):
        print(report.evidence(anomaly) if number < options.show else f"{anomaly.kind}: {anomaly.evidence}")
    if options.logs:
        (options.logs / "anomalies.txt").write_text("\n\n".join(map(report.evidence, report.anomalies)))
    print(report.summary())
    return int(bool(report.anomalies))


if __name__ == "__main__":
    sys.exit(main())
