#!/usr/bin/env python3
"""Ridge regression on private patient data, with XᵀX computed by workers that never see X.

    pip install scikit-learn
    python examples/ridge.py

The breast-cancer table's columns run from 0.001 to 4000, and need no scaling first.
"""

import numpy as np
from sklearn.datasets import load_breast_cancer

import sgpd

PENALTY = 1.0


def main() -> None:
    """Fits the model through the cluster and with NumPy alone, and compares."""
    features, labels = load_breast_cancer(return_X_y=True)
    x, y = features - features.mean(axis=0), labels - labels.mean()
    ridge = PENALTY * np.eye(x.shape[1])

    # For real workers: sgpd.Cluster(["host1:50051", ...], tls_dir="certs/master")
    with sgpd.Cluster.local(6) as cluster:
        gram, report = cluster.matmul_with_report(x.T, x, colluding=2)
        moments = cluster.matmul(x.T, y, colluding=2)
    weights = np.linalg.solve(gram + ridge, moments)
    print(report)
    print(f"training accuracy {np.mean((x @ weights + labels.mean() > 0.5) == labels):.1%}")

    expected = np.linalg.solve(x.T @ x + ridge, x.T @ y)
    np.testing.assert_allclose(weights, expected, rtol=1e-6)
    difference = np.abs(weights / expected - 1).max()
    print(f"all {len(weights)} coefficients match NumPy's, to a relative {difference:.0e}")


if __name__ == "__main__":
    main()
