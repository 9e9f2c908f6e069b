"""The native module's messages, which name the command's flags, in the words of this package.

Each flag is a keyword of the same name, so a new flag needs no entry here. A worker at an address
may be an `sgpd-worker` process, so its flags stay flags.
"""

import re
from collections.abc import Mapping

_MORE_EMBEDDED = "for embedded ones, ask Cluster.local() or sgpd.matmul(local=…) for more"
# Advice that is more than a flag.
_PHRASES = {
    "for embedded ones, raise --local": _MORE_EMBEDDED,
    "let the command write a .npy file, which need not fit": "multiply fewer rows at a time",
    "it needs text output and about": "it needs about",
    "write a .csv file and raise": "raise",
    "write it to a .npy file": "multiply fewer rows at a time",
    "check the file, and that nothing writes to it": "check that nothing changes it meanwhile",
    "give --public if": "give public=True if",
    "ask to overwrite it": "pass overwrite=True",
    "a handle that `store` wrote": "a handle that stored.save() wrote",
    "a file that `store` wrote": "a file that stored.save() wrote",
    "a `store` that": "a store() that",
    "`drop` it": "call stored.drop()",
    "dropping the handle": "stored.drop()",
    "`sgpd-master plan --save FILE` or `sgpd-master plan --json`": "sgpd.plan(…).save(path)",
    "`sgpd-master plan --json`": "sgpd.plan(…).to_dict()",
}
_RENAMED = {"local_delay": "delay", "local_delayed": "delayed", "local_liars": "liars"}
_SWITCHES = {
    "allow_shared_certificate",
    "insecure",
    "overwrite",
    "transpose",
    "transpose_a",
    "transpose_b",
}
_VALUES = (
    "single|double|extended|names|position|left|right|a|b|"
    "auto|sgpd|gapped|entangled|gasp|cyclic|searched|portable"
)
# Text in quotes is the user's own, or a whole command for the shell. A path is no flag either.
_FLAG = re.compile(
    r'"(?:[^"\\\n]|\\.)*"|`[^`\n]*`'
    r"|(?<![^\s(])--(?P<name>[a-z]+(?:-[a-z]+)*)(?![\w/-]|[.:]\w|: )"
    rf"(?: (?:(?P<word>{_VALUES})|(?P<number>\d+))(?= (?:if|for|to|or|and|would)\b|[,;)]|$))?"
)
# What stands before a flag of a worker's, or before a worker's own message.
_OF_A_WORKER = re.compile(
    r"(?:\b(?:its|their|worker's|workers'|worker with|give it a) $)"
    r"|the worker (?:refused the job|failed): "
)
_OF_THE_MASTER = "--tls-dir at the `master` folder"


def reword(message: str) -> str:
    """A master's error or notice."""
    return "\n".join(_reword_line(line, True) for line in message.split("\n"))


def reword_reasons(reasons: Mapping[str, str]) -> dict[str, str]:
    """A sentence for each worker."""
    return {worker: reword(reason) for worker, reason in reasons.items()}


def reword_for_worker(message: str) -> str:
    """Why an `sgpd.Worker` did not start: here a worker's flags are keywords too."""
    return _reword_line(message, False)


def for_planning(message: str) -> str:
    """A reworded error of `sgpd.plan`, where the cluster is only a number."""
    message = message.replace(f"add workers ({_MORE_EMBEDDED})", "raise `num_workers`")
    return message.replace("the workers' --max-memory", "`worker_memory`")


def _reword_line(line: str, workers_are_remote: bool) -> str:
    for phrase, replacement in _PHRASES.items():
        line = line.replace(phrase, replacement)

    def replace(flag: re.Match[str]) -> str:
        if flag["name"] is None:
            return flag[0]
        name = flag["name"].replace("-", "_")
        is_remote = workers_are_remote and _OF_A_WORKER.search(line[: flag.start()])
        if is_remote and not line.startswith(_OF_THE_MASTER, flag.start()):
            hint = " (in Python, sgpd.Worker(store_dir=…))" if name == "store_dir" else ""
            return flag[0] + hint
        name = _RENAMED.get(name, name)
        if flag["word"]:
            return f'{name}="{flag["word"]}"'
        if flag["number"]:
            return f"{name}={flag['number']}"
        if name in _SWITCHES:
            return f"{name}=True"
        return name if flag.start() == 0 else f"`{name}`"

    return _FLAG.sub(replace, line)
