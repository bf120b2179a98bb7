"""The Gaussian model's coefficients as one vector, each entry under its name in the model file."""

from collections.abc import Sequence

import numpy as np

from sdp.arrays import Floats
from sdp.gaussian.parameters import Parameters

#: Each field's place in the model file, and how many of its axes run over the factors.
#: `*` stands for the name of a cause.
KEYS = {
    "entry_mean": ("entry.mean", 1),
    "entry_age_slope": ("entry.age_slope", 1),
    "entry_covariance": ("entry.covariance", 2),
    "intercept": ("dynamics.intercept", 1),
    "age_slope": ("dynamics.age_slope", 1),
    "feedback": ("dynamics.feedback", 2),
    "feedback_age_slope": ("dynamics.feedback_age_slope", 2),
    "diffusion": ("dynamics.diffusion", 2),
    "measurement_variance": ("measurement_variance", 1),
    "theta": ("causes.*.theta", 0),
    "constant": ("causes.*.constant", 0),
    "linear": ("causes.*.linear", 1),
    "quadratic": ("causes.*.quadratic", 2),
    "background_level": ("causes.*.background.level", 0),
    "background_theta": ("causes.*.background.theta", 0),
}
SYMMETRIC = ("entry_covariance", "diffusion", "quadratic")


class Layout:
    """`index` is a `Parameters` of positions in the vector. A symmetric matrix keeps one triangle."""

    def __init__(self, factors: Sequence[str], causes: Sequence[str]) -> None:
        self.factors, self.causes = tuple(factors), tuple(causes)
        self.names: list[str] = []
        shared = {field: self._place(field) for field, (key, _) in KEYS.items() if "*" not in key}
        own = [{field: self._place(field, cause) for field in KEYS if field not in shared} for cause in causes]
        self.index = Parameters(**shared, **{field: np.stack([one[field] for one in own]) for field in own[0]})

    def _place(self, field: str, cause: str = "") -> np.ndarray:
        key, axes = KEYS[field]
        index = np.zeros((len(self.factors),) * axes, dtype=np.int64)
        for at in np.ndindex(index.shape):
            if field in SYMMETRIC and at[0] > at[1]:
                index[at] = index[at[::-1]]
            else:
                index[at] = len(self.names)
                subscript = f"[{','.join(self.factors[k] for k in at)}]" if at else ""
                self.names.append(key.replace("*", cause) + subscript)
        return index

    def __len__(self) -> int:
        return len(self.names)

    def unpack(self, vectors: Floats) -> Parameters:
        """Parameters from a vector (one lane) or from an array (entries, lanes)."""
        vectors = vectors.reshape(len(self), -1)
        return Parameters(*(vectors[index] for index in self.index))

    def pack(self, parameters: Parameters) -> Floats:
        """The array (entries, lanes) that `unpack` turns into `parameters`."""
        vectors = np.zeros((len(self), parameters.theta.shape[-1]))
        for index, values in zip(self.index, parameters, strict=True):
            vectors[index] = values
        return vectors

    def pack_gradient(self, gradient: Parameters) -> Floats:
        """The gradient by the vector, from that by one lane of `Parameters`."""
        positions = np.concatenate([index.ravel() for index in self.index])
        return np.bincount(positions, np.concatenate([np.ravel(part) for part in gradient])).astype(float)

    def hazard_matrix(self, cause: int) -> np.ndarray:
        """The positions of [[a, bᵀ], [b, B]]. With a doubled it is semidefinite: no hazard is negative."""
        linear = self.index.linear[cause]
        top = np.append(self.index.constant[cause], linear)
        return np.vstack([top, np.column_stack([linear, self.index.quadratic[cause]])])

    def variances(self) -> np.ndarray:
        """The positions of entries that cannot be negative."""
        index = self.index
        diagonals = [np.diagonal(getattr(index, field), axis1=-2, axis2=-1) for field in SYMMETRIC]
        others = [index.measurement_variance, index.constant, index.background_level]
        return np.concatenate([part.ravel() for part in diagonals + others])
