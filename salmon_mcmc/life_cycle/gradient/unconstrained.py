"""The posterior as other samplers want it: a density over one flat vector of reals, with its gradient."""

import hashlib
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from salmon_kernels.life_cycle.gradient.entries import as_c_function, as_jitted, for_python
from salmon_mcmc.errors import InputError
from salmon_mcmc.life_cycle.data.dataset import Floats
from salmon_mcmc.life_cycle.gradient.coordinates import Coordinates
from salmon_mcmc.life_cycle.gradient.problem import build_problem
from salmon_mcmc.life_cycle.model.points import checked_point
from salmon_mcmc.life_cycle.model.starts import starting_point
from salmon_mcmc.life_cycle.model.structure import Structure
from salmon_mcmc.life_cycle.parts.form import Point

Seed = int | np.random.Generator | None

_NO_GRADIENT = np.empty(0)


class Target:
    """The joint log density of the data and `dim` unconstrained coordinates, Jacobian included.

    Made by `LifeCycleModel.unconstrained`. Threads may share one, and it can be pickled.
    """

    def __init__(self, structure: Structure, keep_precisions: bool = False) -> None:
        if refused := [form.without_gradient for form in structure.forms if form.without_gradient]:
            raise InputError(*(f"unconstrained() does not support {name}; fit does." for name in refused))
        self._arguments = (structure, keep_precisions)
        self._coordinates = Coordinates(structure, keep_precisions)
        self._problem = build_problem(self._coordinates)

    def __reduce__(self) -> tuple[type, tuple[Structure, bool]]:
        return type(self), self._arguments

    def __repr__(self) -> str:
        return f"<Target {self._coordinates.structure.data.title!r}: {self.dim} coordinates>"

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return self._coordinates.dim

    @cached_property
    def names(self) -> tuple[str, ...]:
        """A name for each coordinate, such as `log_returns[LB, 2SW, 1995]`."""
        return self._coordinates.names()

    def initial(self, seed: Seed = None) -> Floats:
        """A starting vector with a finite density, scattered more widely than the posterior."""
        return self.unconstrain(starting_point(self._coordinates.structure, np.random.default_rng(seed)))

    def logp(self, x: ArrayLike) -> Any:
        """The log density of a vector (dim,), or of each in a batch (..., dim).

        It is minus infinity outside the support: where a survival would be 1 or more.
        """
        x = self._vectors(x)
        if x.ndim == 1:
            return self._evaluate(x, _NO_GRADIENT)
        values = [self._evaluate(row, _NO_GRADIENT) for row in x.reshape(-1, self.dim)]
        return np.reshape(values, x.shape[:-1])

    def logp_and_grad(self, x: ArrayLike) -> tuple[Any, Floats]:
        """As `logp`, with the gradient in the shape of `x`. Outside the support the gradient is 0."""
        x = self._vectors(x)
        gradient = np.empty(x.shape)
        if x.ndim == 1:
            return self._evaluate(x, gradient), gradient
        rows = zip(x.reshape(-1, self.dim), gradient.reshape(-1, self.dim), strict=True)
        return np.reshape([self._evaluate(*pair) for pair in rows], x.shape[:-1]), gradient

    def constrain(self, x: ArrayLike, *, seed: Seed = None) -> Point:
        """The point at one vector.

        Precisions that were integrated out are drawn from their distribution given `x`, so posterior draws of
        `x` give posterior draws of the point. Without a `seed`, `x` itself decides that draw.
        """
        x = self._vectors(x)
        if x.ndim != 1:
            raise InputError(
                f"constrain takes one vector of {self.dim} numbers, not an array of shape {x.shape}."
            )
        if self.logp(x) == -np.inf:
            raise InputError("This vector is outside the support, so no point belongs to it.")
        if seed is None:
            seed = int.from_bytes(hashlib.sha256(x.tobytes()).digest()[:16])
        return self._coordinates.point_of(x, np.random.default_rng(seed))

    def unconstrain(self, point: Mapping[str, ArrayLike]) -> Floats:
        """The vector of a point: the inverse of `constrain`."""
        x = self._coordinates.vector_of(checked_point(self._coordinates.structure, point))
        if not np.isfinite(x).all():
            name = self.names[np.argmin(np.isfinite(x))]
            raise InputError(f"This point is outside the support: its {name} is not finite.")
        return x

    @cached_property
    def jitted(self) -> Callable[..., float]:
        """`jitted(x)` is the log density, and `jitted(x, gradient)` also fills the gradient.

        It can be called from `@numba.njit` code, on contiguous float64 arrays of shape (dim,).
        """
        return as_jitted(self.c_function, self.dim)

    @cached_property
    def c_function(self) -> Any:
        """`double f(size_t dim, const double *x, double *gradient)`, with `.address` and `.ctypes`.

        It returns the log density, and fills `gradient` unless that is NULL. A wrong `dim` or a NULL `x`
        gives NaN. The address is valid until the process ends.
        """
        return as_c_function(self._problem)

    @cached_property
    def _evaluate(self) -> Callable[[Floats, Floats], float]:
        return for_python(self._problem)

    def _vectors(self, x: ArrayLike) -> Floats:
        try:
            x = np.asarray(x)
        except ValueError:
            raise InputError(f"Expected vectors of {self.dim} real numbers, not a ragged list.") from None
        if x.dtype.kind not in "fiu" or x.shape[-1:] != (self.dim,):
            raise InputError(
                f"Expected vectors of {self.dim} real numbers, not {x.dtype} of shape {x.shape}."
            )
        return x if x.dtype == np.float64 and x.flags.carray else np.array(x, dtype=np.float64, order="C")
