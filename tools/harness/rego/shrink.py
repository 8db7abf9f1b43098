"""Makes a finding small, by dropping files, rules, statements and input for as long as its symptom stays."""

import re
from dataclasses import replace

from harness.rego.comparison import LOADS_REJECTED, Comparison, Finding
from harness.rego.policy import Policy, Span

_ROUNDS = 8


def shrunk(finding: Finding, comparison: Comparison) -> Finding:
    """Each round is a batch: the policy without each part, and without several parts that could each go."""
    room = len(comparison.operations)
    sample = room if finding.symptom.startswith(LOADS_REJECTED) else 0
    comparison = replace(comparison, engines=[finding.engine], rejected_sample=sample)

    def still_wrong(candidates: list[Policy]) -> dict[str, Finding]:
        found = comparison.run([_with_used_input(policy) for policy in candidates[:room]]).findings
        return {each.policy.source: each for each in found if each.symptom == finding.symptom}

    for _ in range(_ROUNDS):
        policy = finding.policy
        parts = sorted(policy.optional_parts(), key=lambda span: span[0] - span[1])
        found = still_wrong([policy, *(policy.without([part]) for part in parts)])
        needless = _outermost([part for part in parts if policy.without([part]).source in found])
        if len(needless) > 1:
            counts = range(2, len(needless) + 1)
            all_but_one = ([other for other in needless if other != part] for part in needless)
            choices = [*(needless[:count] for count in counts), *all_but_one]
            found |= still_wrong([policy.without(choice) for choice in choices])
        finding = min(found.values(), key=lambda each: len(each.policy.source), default=finding)
        if not needless:
            break
    return finding


def _outermost(parts: list[Span]) -> list[Span]:
    return [part for part in parts if not any(start < part[0] < end for start, end in parts)]


def _with_used_input(policy: Policy) -> Policy:
    words = set(re.findall(r"\w+", policy.source))
    return replace(
        policy, inputs=[{name: value for name, value in policy.inputs[0].items() if name in words}]
    )
