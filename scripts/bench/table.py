"""The rows that the benchmark prints, as Markdown."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Target:
    text: str = ""
    least: float = -math.inf
    most: float = math.inf


def at_least(ratio: float) -> Target:
    return Target(f"≥ {ratio:g}×", least=ratio)


def at_most(ratio: float) -> Target:
    return Target(f"≤ {ratio:g}×", most=ratio)


def within(factor: float) -> Target:
    return Target(f"within {factor:g}×", 1 / factor, factor)


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def span(seconds: float) -> str:
    return f"{figure(1e3 * seconds)} ms" if seconds < 1 else f"{figure(seconds)} s"


def header() -> None:
    print("\n| measure | sgpd | peer | ratio | target |\n" + "| --- " * 5 + "|", flush=True)


def row(
    measure: str, ours: str, theirs: str = "", ratio: float | None = None, target: Target | str = ""
) -> None:
    """A ratio that misses its target is in bold."""
    target = Target(target) if isinstance(target, str) else target
    shown = "" if ratio is None else f"{figure(ratio)}×"
    if ratio is not None and not target.least <= ratio <= target.most:
        shown = f"**{shown}**"
    print(f"| {measure} | {ours} | {theirs} | {shown} | {target.text} |", flush=True)


def faster(measure: str, ours: float, name: str, theirs: float, target: Target | str = "") -> None:
    """Two times, and the peer's over ours."""
    row(measure, span(ours), f"{name}: {span(theirs)}", theirs / ours, target)


def slower(measure: str, ours: float, name: str, theirs: float, target: Target | str = "") -> None:
    """Two times, and ours over the peer's."""
    row(measure, span(ours), f"{name}: {span(theirs)}", ours / theirs, target)
