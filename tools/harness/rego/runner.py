"""A whole run: batches side by side, and the text that sums them up."""

import json
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from harness.rego.batch import Answer, Failure
from harness.rego.comparison import CLASSES, DIFFERENT, Comparison, Finding, Report
from harness.rego.generator import INPUTS, generate

# About this share of the policies passes `opa check`.
_VALID = 0.9


def _run_batch(comparison: Comparison, seed: int, inputs: int, numbers: range) -> Report:
    return comparison.run([generate(f"{seed}/{number}", inputs) for number in numbers])


def run(comparison: Comparison, seed: int, pairs: int, jobs: int, inputs: int = INPUTS) -> Report:
    """Compares at least this many pairs. Policy N of a seed is the same whatever the other arguments are."""
    report = Report()
    with ProcessPoolExecutor(jobs) as pool:
        while (missing := pairs - report.counts["pairs"]) > 0:
            first, count = report.counts["policies"], int(missing / inputs / _VALID) + 1
            batches = -(-count // len(comparison.operations))
            ranges = [range(first + start, first + count, batches) for start in range(batches)]
            for part in pool.map(partial(_run_batch, comparison, seed, inputs), ranges):
                report.add(part)
    return report


def summary(report: Report, engines: Iterable[str]) -> str:
    counts = report.counts

    def share(part: str, whole: str) -> str:
        return f"{counts[part] / max(counts[whole], 1):.0%}"

    lines = [
        f"{counts['policies']} policies, of which OPA accepts {share('valid', 'policies')}"
        f" and crashes on {counts['crashing']}.",
        f"{counts['pairs']} pairs: OPA fails on {share('failing', 'pairs')}, and"
        f" {share('defined', 'pairs')} have a defined, non-empty result"
        f" ({share('defined_rules', 'rules')} of the rules that are compared).",
        "",
        f"{'engine':10}" + "".join(f"{name:>17}" for name in (*CLASSES, "seconds")),
    ]
    for engine in engines:
        cells = [*(report.classes[engine, name] for name in CLASSES), round(report.seconds[engine])]
        lines.append(f"{engine:10}" + "".join(f"{cell:17}" for cell in cells))
    if counts["offered"]:
        lines += ["", f"Ashlar loads {counts['loaded']} of a sample of {counts['offered']} that OPA rejects."]
    for problem, count in report.crowded.items():
        lines.append(f"{count} folders were refused though their policies load apart: {problem}")
    return "\n".join(lines)


def grouped(findings: Iterable[Finding]) -> list[list[Finding]]:
    """Disagreements before refusals, large groups first, and in each the shortest policy first."""
    groups = defaultdict(list)
    for finding in sorted(findings, key=lambda finding: len(finding.policy.source)):
        groups[finding.group].append(finding)
    return sorted(
        groups.values(), key=lambda group: (group[0].verdict != DIFFERENT, -len(group), group[0].group)
    )


def reproduction(finding: Finding) -> str:
    def show(who: str, answer: Answer, other: Answer) -> str:
        if isinstance(answer, Failure):
            return f"{who} fails: {answer.reason}"
        rules = answer if isinstance(other, Failure) else answer | other
        return f"{who}: " + "; ".join(f"[{rule}] {answer.get(rule, 'undefined')}" for rule in sorted(rules))

    files = finding.policy.files("p", "get_region")
    return "\n".join(
        [
            f"=== {finding.group} (policy {finding.policy.seed})",
            *(f"--- {name}\n" + text.replace("\n\n", "\n").rstrip() for name, text in files.items()),
            f"--- input\n{json.dumps(finding.policy.inputs[0], ensure_ascii=False)}",
            show("OPA", finding.opa, finding.ashlar),
            show("Ashlar", finding.ashlar, finding.opa),
        ]
    )
