import numpy as np
import pytest

from sdp.tables.age_cells import Cells, Traits


@pytest.mark.parametrize("count", [1, 2, 3, 8, 9, 101])
@pytest.mark.parametrize("shape", [(1,), (3, 2), (40,)])
def test_prospective_sums_are_those_weighted_by_survival(count, shape):
    random = np.random.default_rng(count)
    hazard, amounts = random.exponential(size=(count, shape[-1])), random.normal(size=(count, *shape))
    # Survival from the first age underflows here, and the later rows must not.
    hazard[count // 2], hazard[-1] = 800, np.inf
    cells = Cells(np.arange(count), hazard, hazard, hazard, (), Traits.none(count, shape[-1]), hazard)
    plain = [sum(np.exp(-hazard[j:k].sum(0)) * amounts[k] for k in range(j, count)) for j in range(count)]
    assert cells.prospective(amounts) == pytest.approx(np.array(plain), rel=1e-12, abs=1e-14)
