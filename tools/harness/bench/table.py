"""Prints results as Markdown tables."""

from harness.bench.load import Result


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    row(*columns)
    row("---", *["---:"] * (len(columns) - 1))


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 10 else f"{value:.2f}"


def latency(result: Result) -> str:
    return f"{figure(result.p50)} / {figure(result.p99)}"


def verdict(target: str, is_met: bool) -> str:
    return target if is_met else f"{target}: missed"
