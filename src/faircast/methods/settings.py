"""Settings of the baselines. Pass one to `solve` as its `method`."""

from dataclasses import dataclass
from typing import Any, Literal, Self

from numpy.typing import ArrayLike

from faircast.model.arrays import frozen
from faircast.model.errors import InputError, unknown
from faircast.model.validation import positive_number, positive_values, whole_number


@dataclass(frozen=True, kw_only=True, eq=False)
class _OnStructure:
    variances: ArrayLike | None = None
    randomisations: int = 100

    def __post_init__(self) -> None:
        whole_number(self.randomisations, "randomisations")
        if self.variances is not None:
            variances = frozen(positive_values(self.variances, "variances", "user"))
            object.__setattr__(self, "variances", variances)


@dataclass(frozen=True, kw_only=True, eq=False)
class PSA(_OnStructure):
    """The projected subgradient algorithm on the weights of w = R̃⁻¹Ha.

    Args:
        step: A fixed step in the paper's units, or "theorem" for Theorem 1's at `iterations`.
        stop: "patient" ends when the best objective has risen by less than the share `tolerance`
            over `patience` iterations. "paper" ends when one step changes the objective by at most
            `tolerance`. "random" ends at a uniformly random iteration. "never" runs them all.
        output: The "best" iterate, the "last", or a uniformly "random" one.
        coordinates: "whitened" weights, in which the feasible set is a ball and Theorem 1 holds,
            or the "paper"'s own.
        start: "sdr" is the paper's: one bisection step with Gaussian randomisation. "closed-form"
            is cheaper. Beamformers given to `solve` as `start` replace either.
        iterations: The most iterations, J.
        variances: Channel variances βₖ: one, or one for each user. By default ‖hₖ‖² / N.
        randomisations: Candidates drawn for the "sdr" start.
    """

    step: float | Literal["theorem"] = 0.01
    stop: Literal["patient", "paper", "random", "never"] = "patient"
    output: Literal["best", "last", "random"] = "best"
    coordinates: Literal["whitened", "paper"] = "whitened"
    start: Literal["sdr", "closed-form"] = "sdr"
    iterations: int = 20_000
    tolerance: float = 1e-5
    patience: int = 250

    def __post_init__(self) -> None:
        super().__post_init__()
        by_theorem = isinstance(self.step, str)
        if by_theorem:
            _choice(self.step, "step", "theorem")
        else:
            positive_number(self.step, "step")
        _choice(self.stop, "stop", "patient", "paper", "random", "never")
        _choice(self.output, "output", "best", "last", "random")
        _choice(self.coordinates, "coordinates", "paper", "whitened")
        _choice(self.start, "start", "sdr", "closed-form")
        whole_number(self.iterations, "iterations", 0)
        whole_number(self.patience, "patience")
        positive_number(self.tolerance, "tolerance")
        if by_theorem and self.coordinates == "paper":
            raise InputError(
                "step='theorem' needs coordinates='whitened': in the paper's coordinates, radial "
                "scaling is not the projection that Theorem 1 assumes."
            )

    @classmethod
    def as_printed(cls, **changes: Any) -> Self:
        """The algorithm as the paper runs it, which is also `method="psa-paper"`."""
        printed: dict[str, Any] = {"stop": "paper", "output": "last", "coordinates": "paper"}
        printed["iterations"] = 100_000
        return cls(**{**printed, **changes})


@dataclass(frozen=True, kw_only=True, eq=False)
class _Bisecting(_OnStructure):
    tolerance_db: float = 0.01
    structure: Literal["paper", "unrestricted"] = "paper"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.structure, str) or self.structure not in ("paper", "unrestricted"):
            raise unknown("structure", self.structure, ("paper", "unrestricted"))
        positive_number(self.tolerance_db, "tolerance_db")


@dataclass(frozen=True, kw_only=True, eq=False)
class SDR(_Bisecting):
    """Semidefinite relaxation with Gaussian randomisation and power control, inside a bisection.

    Args:
        tolerance_db: The width at which the bisection ends.
        structure: "paper" keeps each beam to w = R̃⁻¹Ha, as the paper's baselines do.
            "unrestricted" is the textbook form, over all beams: slower, and better on small arrays.
            Under limits for each antenna or site, it is always used.
        variances, randomisations: As in `PSA`.
    """


@dataclass(frozen=True, kw_only=True, eq=False)
class SCA(_Bisecting):
    """Successive convex approximation of the least-power problem, inside a bisection.

    Args:
        tolerance_db: The width at which the bisection ends. An approximation sequence ends when a
            step saves less than a tenth of this.
        iterations: The most convex subproblems for one target.
        structure, variances, randomisations: As in `SDR`.
    """

    iterations: int = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number(self.iterations, "iterations")


@dataclass(frozen=True, kw_only=True, eq=False)
class CCPADMM:
    """The convex-concave procedure, with a few ADMM iterations for each linearisation.

    Args:
        linearisations: The most of them.
        iterations: Of ADMM, for each.
        penalty: ADMM's ρ, for unit channels. Nearly dependent ones raise it, up to tenfold.
        tolerance, patience: It ends when `patience` linearisations have gained less than the share
            `tolerance`.
    """

    linearisations: int = 2000
    iterations: int = 8
    penalty: float = 6.0
    tolerance: float = 1e-3
    patience: int = 50

    def __post_init__(self) -> None:
        whole_number(self.linearisations, "linearisations", 0)
        whole_number(self.iterations, "iterations")
        whole_number(self.patience, "patience")
        positive_number(self.penalty, "penalty")
        positive_number(self.tolerance, "tolerance")


def _choice(value: object, name: str, *valid: str) -> None:
    if not isinstance(value, str) or value not in valid:
        raise unknown(f"PSA {name}", value, valid)
