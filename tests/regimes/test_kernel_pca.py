import numpy as np
import pytest
from sklearn.decomposition import KernelPCA
from sklearn.preprocessing import scale

from rvst import datasets
from rvst.regimes.kernel_pca import first_component


# Up to 150 rows only rounding separates the two; beyond, a hundredth of a standard deviation on
# average moves a rank by well under one percentile.
@pytest.mark.parametrize(
    "name, rows, error", [("B", 150, 1e-6), ("B", 1500, 0.01), ("C", 1500, 0.01)]
)
def test_matches_exact_kernel_pca(name, rows, error):
    x = datasets.portfolio(name).factors.to_numpy()[-rows:]
    pca = KernelPCA(1, kernel="rbf", gamma=0.05 / x.shape[1], random_state=0)
    exact, ours = scale(pca.fit_transform(scale(x)))[:, 0], first_component(x)
    assert np.abs(ours - np.sign(ours @ exact) * exact).mean() < error
