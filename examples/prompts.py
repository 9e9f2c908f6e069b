#!/usr/bin/env python3
"""Text generation in which the workers multiply by a model's weights and never see the prompt.

    pip install huggingface_hub safetensors threadpoolctl "tokenizers>=1"
    python examples/prompts.py "The patient's results show"

The first run downloads distilbert/distilgpt2, about 350 MB. Its weight matrices are no secret, so
they are stored as public operands. The activations that meet them are masked afresh each time.

The master keeps the tokenizer, the embedding tables, the layer norms, the biases, GELU, and
attention with its cache. The workers see the number, size and timing of the queries, and so the
prompt's length and how many tokens follow it.
"""

import argparse
import json
import subprocess
import sys
import time
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
from huggingface_hub import hf_hub_download
from numpy.typing import NDArray
from safetensors.numpy import load_file
from threadpoolctl import threadpool_limits
from tokenizers import Tokenizer

import sgpd

MODEL = "distilbert/distilgpt2"
LINEAR = ("attn.c_attn", "attn.c_proj", "mlp.c_fc", "mlp.c_proj")
# It serves until the pipe from this script closes.
WORKER = "import sys, sgpd; w = sgpd.Worker(); print(w.address, flush=True); sys.stdin.read()"

Floats: TypeAlias = NDArray[np.float32]
Matrices: TypeAlias = Mapping[str, Floats | sgpd.Stored]


class Gpt2:
    """GPT-2 in NumPy. Its products are written `x @ matrix`, which a stored matrix serves too."""

    def __init__(self) -> None:
        self.config = json.loads(Path(hf_hub_download(MODEL, "config.json")).read_text("utf-8"))
        tensors = load_file(hf_hub_download(MODEL, "model.safetensors"))
        self.weights = {name.removeprefix("transformer."): x for name, x in tensors.items()}
        names = [f"h.{n}.{name}" for n in range(self.config["n_layer"]) for name in LINEAR]
        self.matrices: dict[str, Floats] = {name: self.weights[f"{name}.weight"] for name in names}
        self.matrices["head"] = self.weights["wte.weight"].T

    def generate(self, prompt: list[int], count: int, matrices: Matrices) -> Floats:
        """The scores of every token at each of `count` greedy steps."""
        cache: dict[str, Floats] = {}
        tokens, seen, steps = prompt, 0, []
        for _ in range(count):
            x = self.weights["wte.weight"][tokens]
            x = x + self.weights["wpe.weight"][seen : seen + len(tokens)]
            for layer in range(self.config["n_layer"]):
                x = self.block(x, f"h.{layer}", matrices, cache)
            steps.append(self.norm(x[-1], "ln_f") @ matrices["head"])
            tokens, seen = [int(steps[-1].argmax())], seen + len(tokens)
        return np.array(steps)

    def block(self, x: Floats, block: str, matrices: Matrices, cache: dict[str, Floats]) -> Floats:
        """One transformer block, on the new tokens alone."""

        def linear(x: Floats, name: str) -> Floats:
            name = f"{block}.{name}"
            return np.asarray(x @ matrices[name] + self.weights[f"{name}.bias"])

        new = linear(self.norm(x, f"{block}.ln_1"), "attn.c_attn")
        new = new.reshape(len(x), 3, self.config["n_head"], -1).transpose(1, 2, 0, 3)
        known = cache[block] = np.concatenate([cache.get(block, new[1:, :, :0]), new[1:]], axis=2)
        x = x + linear(attend(new[0], known[0], known[1]), "attn.c_proj")
        return x + linear(gelu(linear(self.norm(x, f"{block}.ln_2"), "mlp.c_fc")), "mlp.c_proj")

    def norm(self, x: Floats, name: str) -> Floats:
        """A layer norm."""
        x = x - x.mean(-1, keepdims=True)
        x = x / np.sqrt((x * x).mean(-1, keepdims=True) + self.config["layer_norm_epsilon"])
        return np.asarray(x * self.weights[f"{name}.weight"] + self.weights[f"{name}.bias"])


def attend(queries: Floats, keys: Floats, values: Floats) -> Floats:
    """Causal attention. Each input is heads × tokens × width, and the queries are the last ones."""
    (_, new, width), known = queries.shape, keys.shape[1]
    scores = queries @ keys.transpose(0, 2, 1) / width**0.5
    scores[:, ~np.tri(new, known, known - new, bool)] = -np.inf
    shares = np.exp(scores - scores.max(-1, keepdims=True))
    mixed = shares / shares.sum(-1, keepdims=True) @ values
    return np.asarray(mixed.transpose(1, 0, 2).reshape(new, -1))


def gelu(x: Floats) -> Floats:
    """GPT-2's approximation of GELU."""
    return np.asarray(0.5 * x * (1 + np.tanh((2 / np.pi) ** 0.5 * (x + 0.044715 * x * x * x))))


@dataclass
class Run:
    """One generation, and what it cost this process."""

    scores: Floats
    seconds: float
    cpu_seconds: float


def timed(model: Gpt2, prompt: list[int], count: int, matrices: Matrices) -> Run:
    """Generates with NumPy on one core, since its idle threads would count as CPU."""
    with threadpool_limits(1):
        model.generate(prompt[:1], 1, matrices)
        clock, cpu = time.perf_counter(), time.process_time()
        scores = model.generate(prompt, count, matrices)
        return Run(scores, time.perf_counter() - clock, time.process_time() - cpu)


def start_worker(stack: ExitStack) -> str:
    """A process of its own, so that its work does not count as the master's. Gives its address."""
    pipe = subprocess.PIPE
    worker = subprocess.Popen([sys.executable, "-c", WORKER], stdin=pipe, stdout=pipe, text=True)
    stack.enter_context(worker)
    assert worker.stdout
    return str(worker.stdout.readline().strip())


def arguments() -> argparse.Namespace:
    """The command line."""
    parser = argparse.ArgumentParser(description="Continues a prompt that no worker sees.")
    parser.add_argument("prompt", nargs="?", default="The doctor read my results and told me that")
    parser.add_argument("--tokens", type=int, default=20, help="how many to generate")
    parser.add_argument("--matrices", type=int, help="store only the first so many of the 25")
    parser.add_argument("--workers", help="HOST:PORT,... [default: two new processes]")
    parser.add_argument("--tls-dir", help="the master's credentials for those workers")
    args = parser.parse_args()
    if not args.prompt or args.tokens < 1 or (args.matrices is not None and args.matrices < 1):
        parser.error("give a prompt, and 1 or more for --tokens and --matrices")
    return args


def main() -> None:
    """Generates with NumPy and with the workers, and compares the tokens and the costs."""
    args, model = arguments(), Gpt2()
    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json")).compile()
    prompt = list(tokenizer.encode(args.prompt).ids)
    if len(prompt) + args.tokens > model.config["n_positions"]:
        sys.exit(f"the prompt and --tokens exceed the model's {model.config['n_positions']} tokens")
    plain = timed(model, prompt, args.tokens, model.matrices)

    with ExitStack() as stack:
        if not args.workers:
            # Workers on this machine have no certificates, and add no privacy either way.
            warnings.filterwarnings("ignore", "these workers merely state", sgpd.SgpdWarning)
        workers = args.workers or [start_worker(stack) for _ in range(2)]
        cluster = stack.enter_context(sgpd.Cluster(workers, tls_dir=args.tls_dir))
        names, started = list(model.matrices)[: args.matrices], time.perf_counter()
        stored = {name: cluster.store(model.matrices[name], public=True) for name in names}
        seconds = time.perf_counter() - started
        print(f"stored {len(stored)} of {len(model.matrices)} matrices in {seconds:.1f}s")
        private = timed(model, prompt, args.tokens, {**model.matrices, **stored})

    tokens = private.scores.argmax(1).tolist()
    print(repr(tokenizer.decode(prompt + tokens)))
    print(f"{'':8}{'tokens a second':>18}{'master CPU a token':>22}")
    for name, run in [("NumPy", plain), ("sgpd", private)]:
        rate, cpu = args.tokens / run.seconds, run.cpu_seconds / args.tokens
        print(f"{name:8}{rate:18.2f}{cpu * 1e3:19.1f} ms")

    np.testing.assert_array_equal(tokens, plain.scores.argmax(1))
    gap = abs(private.scores - plain.scores).max()
    print(f"the tokens match NumPy's, and no score differs by more than {gap:.1e}")
    print(f"the workers saw that {len(prompt)} tokens went in and {args.tokens} came out")


if __name__ == "__main__":
    main()
