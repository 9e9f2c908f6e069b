#!/usr/bin/env python3
"""Places workers as Ray actors, kills one, and multiplies through the rest.

    pip install ray
    scripts/loopback-only.sh python examples/ray_workers.py

Even a local Ray instance opens ports on every interface, so that script gives it a network with
nothing but loopback. On a real Ray cluster, give each Worker its node's address and a `tls_dir`.
The matrices never enter Ray's object store: Ray carries only the workers' addresses.
"""

import os

import numpy as np
import ray

import sgpd


class Host:
    """An actor that keeps one worker alive."""

    def __init__(self) -> None:
        self.worker = sgpd.Worker("127.0.0.1:0", threads=1)

    def address(self) -> str:
        """Where the master finds this worker."""
        return self.worker.address


def main() -> None:
    """Multiplies two integer matrices on the actors, and compares with NumPy."""
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    ray.init(
        address="local",
        num_cpus=1,
        include_dashboard=False,
        object_store_memory=100 * 2**20,
        _node_ip_address="127.0.0.1",
    )
    a, b = np.random.default_rng().integers(-1000, 1000, (2, 300, 300))
    try:
        actor = ray.remote(num_cpus=0)(Host)
        hosts = [actor.remote() for _ in range(4)]
        addresses = ray.get([host.address.remote() for host in hosts])
        ray.kill(hosts[0])
        c, report = sgpd.matmul_with_report(a, b, workers=addresses, stragglers=1)
    finally:
        ray.shutdown()
    print(report)

    np.testing.assert_array_equal(c, a @ b)
    print("the product from Ray's actors equals NumPy's")


if __name__ == "__main__":
    main()
