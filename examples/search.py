#!/usr/bin/env python3
"""Semantic search in which the workers see neither the queries nor the documents.

    pip install huggingface_hub onnxruntime "tokenizers>=1"
    python examples/search.py

The first run downloads the ONNX copy of sentence-transformers/all-MiniLM-L6-v2, about 90 MB.
The documents in search_corpus.txt are made up.

The master turns texts into vectors and ranks the scores. The workers keep shares of the documents'
vectors, and see how many documents and queries there are, and when each query comes.
"""

import warnings
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import onnxruntime
from huggingface_hub import hf_hub_download
from numpy.typing import NDArray
from tokenizers import Padding, Tokenizer

import sgpd

MODEL = "Xenova/all-MiniLM-L6-v2"
QUERIES = ["heart problems", "are we running out of money?", "were we hacked?", "lawsuits"]


def embed(texts: list[str]) -> NDArray[np.float32]:
    """One unit vector for each text: the mean over its tokens. This runs on the master."""
    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json")).compile()
    tokens = tokenizer.encode_batch(texts, padding=Padding())
    ids = np.array([text.ids for text in tokens], np.int64)
    mask = np.array([text.attention_mask for text in tokens], np.int64)
    model = onnxruntime.InferenceSession(
        hf_hub_download(MODEL, "onnx/model.onnx"), providers=["CPUExecutionProvider"]
    )
    inputs = {"input_ids": ids, "attention_mask": mask, "token_type_ids": np.zeros_like(ids)}
    sums = (model.run(None, inputs)[0] * mask[:, :, None]).sum(axis=1)
    return np.asarray(sums / np.linalg.norm(sums, axis=1, keepdims=True), np.float32)


def main() -> None:
    """Stores the documents once, searches them after a worker is lost, and compares with NumPy."""
    texts = Path(__file__).with_name("search_corpus.txt").read_text("utf-8").splitlines()
    queries, documents = np.split(embed(QUERIES + texts), [len(QUERIES)])
    # Workers in this process have no certificates, and add no privacy either way.
    warnings.filterwarnings("ignore", "these workers merely state", sgpd.SgpdWarning)

    with ExitStack() as stack:
        workers = [stack.enter_context(sgpd.Worker()) for _ in range(6)]
        addresses = [worker.address for worker in workers]
        handle = Path(stack.enter_context(TemporaryDirectory()), "index.stored")

        with sgpd.Cluster(addresses) as cluster:
            index = cluster.store(documents[:-10].T, colluding=2, stragglers=1)
            index.append(documents[-10:].T)
            index.save(handle)
        print(index)

        # From here on the master needs the handle, and none of the documents' vectors.
        workers[0].close()
        with sgpd.Cluster(addresses) as cluster:
            index = cluster.open(handle)
            scores = np.array([query @ index for query in queries])

    top_ten = np.argsort(-scores)[:, :10]
    for query, ranking in zip(QUERIES, top_ten, strict=True):
        print(f"{query:30} {texts[ranking[0]]}")
    np.testing.assert_array_equal(top_ten, np.argsort(-(queries @ documents.T))[:, :10])
    print("the top ten match NumPy's for every query, with one of the six workers gone")


if __name__ == "__main__":
    main()
