"""Save some results on simulated data, or compare them with those that another Python saved.

python same_results.py save|compare FILE.npz
"""

import platform
import sys

import numba
import numpy as np

import spancca


def results() -> dict[str, np.ndarray]:
    """Return weights and p-values that took each kind of kernel to find, by name."""
    data = spancca.datasets.simulate(64, 4200, 1200, sx=12, sy=8, signal=0.9)
    narrow = data.X[:, :150], data.Y[:, :100]
    small = spancca.datasets.simulate(50, 40, 30, sx=5, sy=4)
    certified = spancca.fit(*narrow, 3, 3, certify=True)
    validation = spancca.validate(small.X, small.Y, [(5, 4)], n_permutations=19)
    return {
        "wide": spancca.fit(data.X, data.Y, 12, 8, shrinkage=0.5, n_components=2).u,
        "many rounds": spancca.fit(data.X, data.Y, 400, 100, rank=3, n_rounds=4000).u,
        "constraints": spancca.fit(*narrow, spancca.L1(3.0), spancca.Segments(2, 10)).v,
        "certificate": certified.certificate.upper_bound,
        "validation": np.r_[validation.pvalue, validation.held_out, validation.qvalues["X"][:, 0]],
    }


if __name__ == "__main__":
    action, path = sys.argv[1:]
    found = results()
    if action == "save":
        np.savez(path, **found)
    else:
        for name, expected in np.load(path).items():
            np.testing.assert_array_equal(found[name] != 0, expected != 0, err_msg=name)
            np.testing.assert_allclose(found[name], expected, atol=1e-4, err_msg=name)
    versions = f"Python {platform.python_version()}, Numba {numba.__version__}"
    print(f"{action}: done on {platform.machine()}, {versions}, NumPy {np.__version__}")
