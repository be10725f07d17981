"""Quick medians and quantiles, against NumPy's own."""

import numpy as np
import pytest

from normalcy.stats.ranks import ranked


@pytest.mark.filterwarnings("ignore:All-NaN")
@pytest.mark.parametrize("rows", [9, 4100])
@pytest.mark.parametrize("size", [1, 2, 4, 5, 7, 12, 28, 60])
@pytest.mark.parametrize("missing", [0, 0.4])
def test_ranks_agree_with_numpys(rows, size, missing):
    random = np.random.default_rng(size)
    values = np.where(random.random((rows, size)) < missing, np.nan, random.random((rows, size)))
    for share, pair in zip((0.25, 0.5), ranked(values, 0.25, 0.5), strict=True):
        for method, found in zip(("lower", "higher"), pair, strict=True):
            expected = np.nanquantile(values[:300], share, axis=1, method=method)
            np.testing.assert_array_equal(found[:300], expected)
