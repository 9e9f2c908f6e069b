#!/usr/bin/env python3
"""Asks one sgpd worker for a product, using nothing but proto/, and checks the answer.

    pip install grpcio-tools
    python examples/grpc_client.py 127.0.0.1:50051

The matrices travel as they are: coding and secrecy are the master's job.
"""

from __future__ import annotations

import argparse
import importlib
import random
import struct
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import grpc  # type: ignore[import-untyped, import-not-found, unused-ignore]

PROTO = Path(__file__).resolve().parent.parent / "proto" / "sgpd" / "v1"
MODULUS = 2_251_185_532_596_001
CHUNK_WORDS = 32 * 1024

Matrix = list[list[int]]


def generate() -> tuple[Any, Any]:
    """Compiles the protocol in memory, and returns its messages and its services."""
    importlib.import_module("grpc_tools")  # Fails more clearly here than inside grpc.
    sys.path.insert(0, str(PROTO))
    messages, services = grpc.protos_and_services("worker.proto")
    return messages, services


def connect(address: str, tls_dir: Path | None) -> Any:
    """Opens a channel straight to the worker, whatever proxy the environment names."""
    options = [("grpc.enable_http_proxy", 0)]
    if tls_dir is None:
        return grpc.insecure_channel(address, options)
    files = [(tls_dir / name).read_bytes() for name in ("ca.pem", "key.pem", "cert.pem")]
    return grpc.secure_channel(address, grpc.ssl_channel_credentials(*files), options)


def chunks(matrix: Matrix) -> Iterator[bytes]:
    """Yields the rows as little-endian 64-bit words."""
    words = [word for row in matrix for word in row]
    for start in range(0, len(words), CHUNK_WORDS):
        chunk = words[start : start + CHUNK_WORDS]
        yield struct.pack(f"<{len(chunk)}Q", *chunk)


def multiply(channel: Any, a: Matrix, b: Matrix) -> Matrix:
    """Returns the worker's product of a and b, modulo MODULUS."""
    messages, services = generate()
    rows, inner, cols = len(a), len(b), len(b[0])
    admitted = threading.Event()

    def requests() -> Iterator[Any]:
        header = messages.Header(
            protocol_version=1,
            job_id="grpc_client.py",
            modulus=MODULUS,
            rows=rows,
            inner=inner,
            cols=cols,
        )
        yield messages.MultiplyRequest(header=header)
        admitted.wait()
        yield from (messages.MultiplyRequest(a=chunk) for chunk in chunks(a))
        yield from (messages.MultiplyRequest(b=chunk) for chunk in chunks(b))

    product = bytearray()
    try:
        for reply in services.WorkerStub(channel).Multiply(requests(), timeout=120):
            part = reply.WhichOneof("part")
            if part == "admitted":
                admitted.set()
            elif part == "product":
                product += reply.product
    finally:
        admitted.set()  # Lets the sending thread end after a refusal.
    if len(product) != 8 * rows * cols:
        raise ValueError(f"the answer has {len(product)} bytes, not {8 * rows * cols}")
    return [list(row) for row in struct.iter_unpack(f"<{cols}Q", product)]


def random_matrix(rows: int, cols: int) -> Matrix:
    """Returns uniform residues."""
    return [[random.randrange(MODULUS) for _ in range(cols)] for _ in range(rows)]


def main() -> None:
    """Multiplies two random matrices here and on the worker, and compares."""
    parser = argparse.ArgumentParser(description="Check one product from an sgpd worker.")
    parser.add_argument("address", metavar="HOST:PORT")
    parser.add_argument("--tls-dir", type=Path, help="a master's ca.pem, cert.pem and key.pem")
    args = parser.parse_args()

    a, b = random_matrix(200, 170), random_matrix(170, 3)
    try:
        with connect(args.address, args.tls_dir) as channel:
            product = multiply(channel, a, b)
    except grpc.RpcError as error:
        sys.exit(f"error: {error.code().name}: {error.details()}")
    except (OSError, ValueError) as error:
        sys.exit(f"error: {error}")
    expected = [
        [sum(x * b[k][j] for k, x in enumerate(row)) % MODULUS for j in range(3)] for row in a
    ]
    if product != expected:
        sys.exit("error: the worker's product is wrong")
    print(f"{args.address} returned the right 200x3 product")


if __name__ == "__main__":
    main()
