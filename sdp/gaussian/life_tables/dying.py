"""The factors of those who die, which are the survivors' weighted by the hazard (Tolley and Manton, equation 17)."""

import numpy as np

from sdp._numerics.small_matrices import matmul, matvec, outer
from sdp.gaussian import transforms
from sdp.gaussian.parts.keys import Normal
from sdp.gaussian.process import Process
from sdp.tables.age_cells import Cells, Dying, weighted


def dying_in(model: Process, cells: Cells) -> Dying:
    """From short `cells` on the modelled scale. Stein's lemma gives the first two moments there exactly."""
    p, means, covariances = model.drawn(), [], []
    middles = np.minimum(cells.ages + np.diff(cells.ages, append=cells.ages[-1]) / 2, model.frozen_from)
    lived, products = (weighted(1 / cells.years, part) for part in (cells.factors.lived, cells.factors.lived_products))
    for age, mean, product in zip(middles, lived, products, strict=True):
        alive, risks = Normal(mean, product - outer(mean, mean)), p.risks_at(age - model.reference_age)
        spread = alive.covariance
        for hazard, slope, curvature in zip(risks.mean(alive) + 1e-300, *risks.derivatives(alive), strict=True):
            shift = matvec(spread, slope) / hazard
            means.append(mean + shift)
            covariances.append(spread + matmul(matmul(spread, curvature), spread) / hazard - outer(shift, shift))
    mean, covariance = transforms.moments(model.transforms, model.factors, np.array(means), np.array(covariances))
    parts = mean, covariance + mean[:, :, None] * mean[:, None]
    return Dying(*(part.reshape(len(middles), -1, *part.shape[1:]) for part in parts))
