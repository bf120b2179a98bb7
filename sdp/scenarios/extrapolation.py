"""Whether a mean that is held for life leaves the values that old people really have."""

import numpy as np

from sdp.base.scenario import Scenario
from sdp.errors import warn
from sdp.tables.life_table import Lives

#: A mean this many SDs from that of the baseline's survivors has few of them beyond it.
_FAR = 1.5


def warn_of_held_means(scenario: Scenario, lives: Lives, baseline: Lives) -> None:
    """The two are compared at the age by which half of the baseline has died."""
    usual, held = baseline.cells.factors, lives.cells.factors
    row = np.argmax(baseline.cells.log_survival()[:, 0] < np.log(0.5))
    for factor in scenario.hold_mean:
        j = usual.names.index(factor)
        mean, sd = usual.means[row, j], np.sqrt(usual.covariances[row, j, j])
        if abs(held.means[row, j] - mean) > _FAR * sd > 0:
            warn(
                f"'{scenario.name}' holds the mean of '{factor}' at {held.means[row, j]:.3g}, where the survivors at "
                f"{baseline.clock.at(baseline.cells.ages[row])} otherwise have {mean:.3g} (SD {sd:.2g}). Few people "
                "have such values then, so the gain rests largely on the form of the hazard."
            )
