"""Principal components, watched with Hotelling's T2 and Jackson's Q.

After Khachikyan and Narimanyan, "Application of Multivariate Statistical Analysis in Process
Control". For a standardised sample x, loadings P and eigenvalues l:

    s = P'x,  T2 = sum(s^2 / l)    how far the system has moved along its usual directions
    r = x - Ps,  Q = r'r           how far it has left them

Arrays have a row for each metric and a column for each time.
"""

from dataclasses import dataclass

import numpy as np

from normalcy.types.series import Floats

VARIANCE_KEPT = 0.95
ALPHA = 0.001
SAMPLES_PER_METRIC = 10
_SMALLEST_EIGENVALUE = 1e-9


@dataclass(frozen=True, eq=False)
class Pca:
    """All eigenvectors, as columns with the largest first. The first `kept` are the model."""

    mean: Floats
    deviation: Floats
    eigenvalues: Floats
    eigenvectors: Floats
    kept: int
    samples: int

    def contributions(self, values: Floats) -> tuple[Floats, Floats]:
        """Each metric's weight in T2 and in Q. A column of weights sums to its statistic."""
        # The ridge keeps exact duplicates from amplifying each other's rounding errors.
        x = self.standardised(values, 1e-4)
        loadings = self.eigenvectors[:, : self.kept]
        scores = loadings.T @ x
        whitened = scores / np.sqrt(self.eigenvalues[: self.kept, None])
        return (loadings @ whitened) ** 2, (x - loadings @ scores) ** 2

    def limits(self, alpha: float = ALPHA) -> tuple[float, float]:
        """The limits of T2 and Q if samples were Gaussian and independent."""
        return (
            t2_limit(self.samples, self.kept, alpha),
            q_limit(self.eigenvalues[self.kept :], alpha),
        )

    def precision(self, ridge: float) -> Floats:
        """The inverse of the correlations, with `ridge` added to each component's variance."""
        inverse: Floats = (self.eigenvectors / (self.eigenvalues + ridge)) @ self.eigenvectors.T
        return inverse

    def standardised(self, values: Floats, ridge: float | None = None) -> Floats:
        """Given a `ridge`, a missing metric takes what the others predict, and adds no surprise."""
        x: Floats = (values - self.mean[:, None]) / self.deviation[:, None]
        missing = np.isnan(x)
        incomplete = np.flatnonzero(missing.any(axis=0))
        if ridge is None or not len(incomplete):
            return x
        precision = self.precision(ridge)
        x = np.where(missing, 0.0, x)
        patterns, which = np.unique(missing[:, incomplete], axis=1, return_inverse=True)
        for number, gone in enumerate(patterns.T):
            at = incomplete[which.ravel() == number]
            pull = precision[gone] @ x[:, at]
            x[np.ix_(gone, at)] = -np.linalg.solve(precision[np.ix_(gone, gone)], pull)
        return x


def fit_pca(values: Floats, components: int | None = None) -> Pca:
    """`values` are complete and hold two or more metrics, none of them constant.

    By default the fewest components that cover 95% of the variance are kept, but never all.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(np.corrcoef(values))
    eigenvalues = np.maximum(eigenvalues[::-1], _SMALLEST_EIGENVALUE)
    if components is None:
        covered = np.cumsum(eigenvalues) / eigenvalues.sum()
        components = int(np.searchsorted(covered, VARIANCE_KEPT)) + 1
    return Pca(
        values.mean(axis=1),
        values.std(axis=1, ddof=1),
        eigenvalues,
        np.ascontiguousarray(eigenvectors[:, ::-1]),
        min(components, len(values) - 1),
        values.shape[1],
    )


def t2_limit(n: int, k: int, alpha: float) -> float:
    """For one new sample: k (n^2 - 1) / (n (n - k)) F(1 - alpha; k, n - k).

    The paper's own limit is that of a sample mean in all dimensions, and is far too high.
    """
    from scipy.special import fdtri

    return k * (n**2 - 1) / (n * (n - k)) * float(fdtri(k, n - k, 1 - alpha))


def q_limit(discarded: Floats, alpha: float) -> float:
    """Pearson's three-moment limit, from the sums th_i of the discarded eigenvalues' powers.

    Jackson and Mudholkar's formula lands in the wrong tail when one large eigenvalue is discarded
    among many small ones.
    """
    from scipy.special import chdtri

    th1, th2, th3 = (float(np.sum(discarded**power)) for power in (1, 2, 3))
    freedom = th2**3 / th3**2
    return th1 + th3 / th2 * (float(chdtri(freedom, alpha)) - freedom)
