"""The Gaussian model's coefficients as one vector, each entry under its name in the model file."""

from collections.abc import Sequence

import numpy as np

from sdp.arrays import Floats
from sdp.gaussian.parameters import Flat, Parameters

#: Each field's place in the model file, and its axes: n over the factors, k over the terms of covariates.
#: `*` stands for the name of a cause.
KEYS = {
    "entry_mean": ("entry.mean", "n"),
    "entry_age_slope": ("entry.age_slope", "n"),
    "entry_covariance": ("entry.covariance", "nn"),
    "intercept": ("dynamics.intercept", "n"),
    "age_slope": ("dynamics.age_slope", "n"),
    "feedback": ("dynamics.feedback", "nn"),
    "feedback_age_slope": ("dynamics.feedback_age_slope", "nn"),
    "diffusion": ("dynamics.diffusion", "nn"),
    "measurement_variance": ("measurement_variance", "n"),
    "theta": ("causes.*.theta", ""),
    "constant": ("causes.*.constant", ""),
    "linear": ("causes.*.linear", "n"),
    "quadratic": ("causes.*.quadratic", "nn"),
    "background_level": ("causes.*.background.level", ""),
    "background_theta": ("causes.*.background.theta", ""),
    "entry_effects": ("entry.effects", "nk"),
    "drift_effects": ("dynamics.effects", "nk"),
    "hazard_effects": ("causes.*.effects", "k"),
}
SYMMETRIC = ("entry_covariance", "diffusion", "quadratic")


class Layout:
    """`index` is a `Parameters` of positions in the vector. A symmetric matrix keeps one triangle."""

    def __init__(self, factors: Sequence[str], causes: Sequence[str], terms: Sequence[str] = ()) -> None:
        self.factors, self.causes, self.terms = tuple(factors), tuple(causes), tuple(terms)
        self.names: list[str] = []
        shared = {field: self._place(field) for field, (key, _) in KEYS.items() if "*" not in key}
        own = [{field: self._place(field, cause) for field in KEYS if field not in shared} for cause in causes]
        self.index = Parameters(**shared, **{field: np.stack([one[field] for one in own]) for field in own[0]})
        self._positions = np.concatenate([index.ravel() for index in self.index])

    def _place(self, field: str, cause: str = "") -> np.ndarray:
        key, axes = KEYS[field]
        labels = [self.factors if axis == "n" else self.terms for axis in axes]
        index = np.zeros([len(own) for own in labels], dtype=np.int64)
        for at in np.ndindex(index.shape):
            if field in SYMMETRIC and at[0] > at[1]:
                index[at] = index[at[::-1]]
            else:
                index[at] = len(self.names)
                subscript = f"[{','.join(own[k] for own, k in zip(labels, at, strict=True))}]" if at else ""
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

    def flat(self, vector: Floats) -> Flat:
        return Flat(vector[self._positions], tuple(index.shape for index in self.index))

    def gradient(self, by_flat: Floats) -> Floats:
        """The gradient by the vector, from that by the values of its `flat` form."""
        return np.bincount(self._positions, by_flat)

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
