"""How often the intervals of `tail_dependence` hold the true value at their threshold."""

import numpy as np

import jaxtail
from tables.pair_laws import PairLaw, asymmetric, logistic, normal, student
from tables.study import Row, Rows, Study, coverage

N = 2000
P = (0.2, 0.05, 0.01)
LAWS = {
    "logistic(0.6)": logistic(0.6),
    "logistic(0.2)": logistic(0.2),
    "Student(0.5)": student(0.5),
    "asymmetric(0.5)": asymmetric(0.5),
    "normal(0.9)": normal(0.9),
    "normal(0.5)": normal(0.5),
    "independent": normal(0),
    "normal(-0.3)": normal(-0.3),
    "rounded normal(0.7)": normal(0.7, decimals=1),
    "clustered logistic(0.6)": logistic(0.6, memory=0.7),
    "clustered Student(0.5)": student(0.5, phi=0.95),
    "clustered normal(0.5)": normal(0.5, phi=0.8),
    "clustered independent": normal(0, phi=0.8),
}
_AT_ONCE = 16  # pairs in a call; those across them are not used


def _limits(x: np.ndarray, block_size: int | None) -> np.ndarray:
    """As (coefficient, end, sample, threshold), for series in the shape (2, sample, time)."""
    result = jaxtail.tail_dependence(np.concatenate(x), p=P, block_size=block_size)
    first = np.arange(x.shape[1])
    ends = np.array([tuple(result.confidence_interval(name)) for name in ("chi", "eta")])
    return ends[:, :, first, first + len(first)]


def _rows(study: Study, name: str, law: PairLaw) -> Rows:
    rng = np.random.default_rng(study.key())
    draws = [law.draw(rng, (_AT_ONCE, N)) for _ in range(study.draws(2000, 32) // _AT_ONCE)]
    for block_size in (None, 1):
        chi, eta = np.concatenate([_limits(x, block_size) for x in draws], axis=2)
        for level, p in enumerate(P):
            row: Row = {"law": name, "block_size": block_size or "default", "k": round(N * p)}
            row |= {"true_chi": law.chi(p), "true_eta": law.eta(p)}
            row |= coverage(chi[..., level], row["true_chi"], "chi")
            row |= coverage(eta[..., level], row["true_eta"], "eta")
            declined = np.isnan([chi[0, :, level], eta[0, :, level]]).mean(axis=1)
            yield row | {"chi_declined": declined[0], "eta_declined": declined[1]}


def intervals(study: Study) -> Rows:
    """In 2,000 samples of 2,000 rows. The coverage of chibar is that of eta."""
    study.skip_keys(27_000)
    for name, law in study.some(LAWS.items()):
        yield from _rows(study, name, law)


TABLES = [intervals]
