"""Compares the output that a page shows with the real one.

In what is shown, `…` stands for any text within a line, or on a line of its own for any lines.
"""

import re

# What differs from run to run, or from machine to machine.
_VARYING = [
    (r"\d{4}-\d\d-\d\dT[\d:.]+Z", "DATE"),
    (r"\b\d+(\.\d+)?(us|ms|s)\b", "TIME"),
    (r"(?<=\d):\d{4,5}\b", ":PORT"),
    # Which workers answer first is a race, and so is how much the others were sent by then.
    (r"^used .*", "used"),
    (r"^ignored .*\n", ""),
    (r"^time .* sent.*", "time"),
    (r"( +[\d.]+\w*B){2}(?=( +TIME){4})", " TRAFFIC"),
    # The planner's choice depends on the cores and the kernel.
    (r"^code +\w+, split [\d,]+ threshold \d+ of", "code of"),
    (r" +", " "),
    (r"^ | $", ""),
]


def _steady(text: str) -> str:
    for pattern, replacement in _VARYING:
        text = re.sub(pattern, replacement, text, flags=re.MULTILINE)
    return text


def matches(shown: str, real: str) -> bool:
    pattern = "".join(
        r"(?:.*\n)*" if line == "…" else ".*".join(map(re.escape, line.split("…"))) + "\n"
        for line in _steady(shown).splitlines()
    )
    return re.fullmatch(pattern, _steady(real)) is not None
