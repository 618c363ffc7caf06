"""Everything that the compiled search reads and writes, by name.

Users are sorted by group, and groups by cluster. *Listeners* are the users, followed by the
rows of `Normalised.listening`. A *vector* holds every group's beams, one after another, as real
numbers; `beams_of` shows a cluster's as the rows of a complex matrix.
"""

from faircast.kernels.compiler import view_kernel
from faircast.kernels.grading import Sheet
from faircast.kernels.native import part, view
from faircast.kernels.structs import (
    Complexes,
    FloatMatrix,
    Floats,
    Ints,
    Matrix,
    Struct,
    hook,
)

# How a search ends. `BEATEN` is a restart that could no longer win. The last two are found before
# it starts: channels too nearly dependent for their span, or with a value that is out of range.
SEARCHING, CONVERGED, OUT_OF_STEPS, STOPPED, OVERLOADED, BEATEN, DEPENDENT, INVALID = range(8)


class Round(Struct):
    """Which smooth objective a round minimises, and for how long."""

    doublings: int  # ρ = 2 ** doublings, so that powers are squarings and vectorise
    lifted_weight: float  # the share of the lifted beams' signal that counts; 0 drops them
    steps: int  # at most
    least_gain: float  # a step that gains less than this share of the tolerance ends the round


class Plan(Struct):
    rounds: tuple[Round, ...]  # the last one repeats
    lifted: int  # further beams a group, in the opening rounds
    sweeps: int  # of the random start
    isotropic: bool  # whether random weights on the antennas replace that
    common: bool  # and whether the groups' first beams then begin nearly alike
    holds_phases: bool  # whether a start's phases stay as they are
    most_steps: int
    gives_up: bool  # whether it ends once it is unlikely to beat an earlier search
    tolerance: float  # nepers
    overloaded_loss: float  # give up where the lifted beams reached this many times as much


class CourseRow(Struct):
    """Searches by one plan. They go on while every one of the last five fields allows it."""

    plan: Plan
    resumes: bool  # whether they start from the best beams so far, or else afresh
    perturbation: float  # the size of the random beams beside those
    times: int  # at most
    loss: float  # the first search's lifted beams reached this many times the best
    sensitivity: float  # the best one's is under this, so interference rules
    agreeing: int  # fewer of them have ended at the best optimum so far
    most_steps: int  # all searches so far have taken fewer, on average


class Course(Struct):
    rows: tuple[CourseRow, ...]
    lifted: int  # the most that any of their plans has


class SoftMinimum(Struct):
    """A soft minimum, (Σ multiplier · ratio^(−ρ))^(−1/ρ)."""

    ratio: Floats  # a user's SINR over its weight; a limit's budget over its use
    multiplier: Floats
    share: Floats  # each one's part of the sum


class Duals(Struct):
    """The multiplier on a unit of power, by where it goes. These make the gradient and B_g."""

    listeners: Floats  # heard from another group's beam
    limits: Floats  # counted toward each limit
    antennas: Floats  # sent from each antenna
    everywhere: float  # sent from any antenna, on top of that
    for_curvature: bool  # whether they go into the preconditioner, and need not be exact


class Cluster(Struct):
    """Consecutive groups that share their antennas. Without a serving mask there is one."""

    first_group: int
    end_group: int
    antennas: Ints  # (dimensions,)
    rows: Matrix  # (listeners, dimensions): conjugated channels
    columns: Matrix  # (dimensions, listeners): listeners receive beams @ columns
    shape: int  # of `columns`, which in the channels' span is a Cholesky factor
    gram: Matrix  # (listeners, listeners): columnsᴴ columns, in that span; or else empty


class Inverse(Struct):
    """B_g⁻¹ for one cluster's groups. `inverses.py` has its forms."""

    cluster: Cluster
    edges: Ints  # as in `Search`
    diagonal: Floats  # (dimensions,): D, which is set before `factor`
    couples: bool  # whether it fills in `couple`

    @hook
    def factor(self, duals: Floats) -> None:
        """For B_g = D + Σₖ dualsₖ hₖhₖᴴ, over the listeners outside group g."""

    @hook
    def apply(self, first_group: int, end_group: int, out: Matrix, rows: Matrix) -> None:
        """out = rows @ B_g⁻¹, where these groups have equally many rows each."""

    @hook
    def couple(self, group: int, out: Matrix) -> None:
        """out = H_gᴴ B_g⁻¹ H_g, roughly, for far less than `apply` would take."""


class Term(Struct):
    """A model's part in the search. It fills in the hooks that it needs."""

    @hook
    def add_use(self, search: "Search", beams: Floats) -> None:
        """A limit adds the power that counts toward it to `search.point.used`."""

    @hook
    def disturb(self, search: "Search", beams: Floats) -> None:
        """A disturbance adds to `search.point.disturbance`."""

    @hook
    def charge(self, search: "Search", duals: Duals) -> None:
        """Pass the multipliers of users and limits on, to antennas and receivers.

        This is the adjoint of the two hooks above. It gives the term's part in the gradient, in
        the preconditioner and in the certificate.
        """

    @hook
    def pull(self, search: "Search", beams: Floats, gradient: Floats) -> None:
        """Add any part of the gradient that multipliers cannot express."""

    @hook
    def confine(self, search: "Search", vector: Floats) -> None:
        """Project a vector onto the beams that are allowed."""

    @hook
    def review(self, search: "Search", beams: Floats) -> None:
        """Look at the end of a round, and perhaps set `search.progress.ending`."""


class ReceiverModel(Term):
    """How a user hears, if not through its one row as it stands.

    `pull` is the adjoint of `hear`, for whatever does not run through `search.point.received`.
    """

    @hook
    def hear(self, search: "Search", beams: Floats) -> None:
        """Set each user's `signal` and `disturbance` in `search.point`, which holds its noise.

        Their ratio is the SINR, whose logarithm falls by 1 / disturbance for a unit of noise. The
        gradient takes the user's column of `received` as plain channels would have given it.
        """


class Utility(Term):
    """How the users' ratios merge into one merit. `goal.MaxMin` is the shortest."""

    is_term: bool  # whether a term's hooks are called on it too
    keeps_phases: bool  # whether a beam's common phase matters to it
    sets_power: bool  # whether `set_power` does. Otherwise an answer fills its limit.

    @hook
    def merge(self, search: "Search") -> None:
        """From the users' ratios, set `search.point.value`, and their shares of its slope."""

    @hook
    def renew(self, search: "Search", error: float) -> None:
        """Before a round, renew the users' multipliers from those shares."""

    @hook
    def appraise(self, search: "Search") -> None:
        """Set `search.progress.merit`, the true worth of the evaluated beams."""

    @hook
    def judge(self, search: "Search") -> None:
        """After a round, revise `error` and `outlook` in `search.progress`, or end the search."""

    @hook
    def set_power(self, search: "Search", beams: Floats) -> None:
        """Scale a textbook problem's answer to the power that is to be sent."""


class Parametrisation(Struct):
    """What is free, if not the beams: they and the channels follow from `search.variables`.

    It acts while `search.tied` is set. Only a round's steps see the variables. All else works on
    `search.beams`, and keeps `search.phases` beside them.
    """

    size: int  # of the variables in use
    penalty: float  # added to the objective at the latest variables

    @hook
    def enter(self, search: "Search") -> None:
        """Before a round: set the variables that come nearest to `search.beams`."""

    @hook
    def realise(self, search: "Search", variables: Floats) -> None:
        """Set `search.beams`, and any channels that depend on the variables."""

    @hook
    def pull_back(self, search: "Search", gradient: Floats, whitened: Floats) -> None:
        """Turn the beams' gradient into the variables', in place, and precondition that."""


class Point(Struct):
    """What `evaluate` found at the latest beams."""

    received: Matrix  # (beams, listeners); `differentiate` uses it up
    signal: Floats  # (users,)
    disturbance: Floats  # (users,): interference and noise
    used: Floats  # (limits,): the power that counts toward each
    sent: Floats  # (dimensions,): each antenna's power, if a term asks
    power: float  # in all
    load: float  # the soft maximum of use over budget, which stands in for the noise
    value: float  # the smooth merit's logarithm
    users: SoftMinimum  # a share is that logarithm's slope in the user's log ratio
    limits: SoftMinimum
    floors: SoftMinimum  # of any floors on gain: a ratio is the gain over its floor
    further_dual: float  # the slope in the load that the users' shares do not account for
    least_dual: float  # what stands in for the whole slope in the load, where that is smaller


class Memory(Struct):
    """L-BFGS's vectors. *Whitened* means multiplied by the preconditioner."""

    gradient: Floats
    whitened: Floats
    next_gradient: Floats
    next_whitened: Floats
    direction: Floats
    residual: Floats
    trial: Floats
    moves: FloatMatrix  # (pairs, size): the latest steps
    changes: FloatMatrix  # what each did to the gradient
    whitened_changes: FloatMatrix
    curvatures: Floats  # (pairs,): move · change
    coefficients: Floats  # (pairs,): of the two-loop recursion
    pairs: int  # stored since the memory was last cleared
    scale: float  # of the first guess at the inverse Hessian


class Progress(Struct):
    ending: int
    rounds: int  # finished so far
    steps: int
    gain: float  # nepers: the last round's
    spread: float  # nepers between the binding users, and the binding limits
    error: float  # nepers from a stationary point, roughly
    merit: float  # of the latest beams
    outlook: float  # the merit that they would have without that spread
    settled: bool
    record: float  # the best merit so far
    relaxed: float  # what the lifted beams reached
    milestone: float  # the record when it last rose by the tolerance
    milestone_at: int


class Search(Struct):
    """One problem, in the solver's coordinates, and the state of its search."""

    clusters: tuple[Cluster, ...]
    edges: Ints  # (groups + 1,): group g is users edges[g]:edges[g + 1]
    offsets: Ints  # (groups + 1,): the dimensions of all groups before g, summed
    group_of: Ints  # (listeners,); -1 for a receiver
    order: Ints  # (listeners,): each one's position in the caller's order
    weights: Floats  # (users,)
    gains: Floats  # (listeners,): ‖h‖²
    budgets: Floats  # (limits,)
    totals: Ints  # the limits that all power counts toward
    terms: tuple[Term, ...]
    receiver_models: tuple[ReceiverModel, ...]  # at most one, which is also among the terms
    utility: Utility
    parametrisation: Parametrisation
    tied: bool
    provisional: bool  # whether the hardware could not deliver the present search's merit

    tolerance: float  # the present plan's
    rival: float  # a restart that cannot beat this merit may end
    most_rank: int  # beams a group that there is room for
    most_members: int  # that a group may have. The same memory serves other groups later.
    most_rows: int  # that `Inverse.apply` is given at once: the beams, or a group's members
    final_rank: int  # in the answer
    given_rank: int  # and in the start; 0 without one
    perturbations: Floats  # (groups,): the size of the random beams beside a start
    seed: int
    handedness: float  # ±1: changes sign when the channels are conjugated
    stop: Ints  # as in `Watch`

    rank: int  # beams a group now
    doublings: int  # the present round's
    lifted_weight: float
    beams: Floats
    best: Floats  # the start, then the best beams so far
    variables: Floats  # what L-BFGS moves while `tied`, in place of the beams
    phases: Floats  # the first of those, in radians; empty without a `Parametrisation`
    best_phases: Floats  # those of `best`; NaN if a start has none
    multipliers: Floats  # (users,): μ, summing to 1; all zero if a start has none
    even: Floats  # (users,): the μ that would be exact for orthogonal channels
    strengths: Floats  # (listeners,): for drawing the start, like the next two
    filtered: Complexes  # room for a group's rows, times B_g⁻¹
    own_columns: Complexes  # and for its columns
    coupling: Complexes  # and for their product
    point: Point
    rewards: Floats  # (listeners,): the slope of the objective in each signal
    slopes: Duals  # the gradient's
    proposed: Duals  # for the preconditioner, and
    factored: Duals  # those that it has
    mean_dual: float  # of the antennas' power; both of those are divided by it
    inverses: tuple[Inverse, ...]  # one for each cluster
    is_stale: bool  # a term sets it if B_g has changed, whatever the multipliers have done
    memory: Memory
    progress: Progress


class Runner(Struct):
    """The search, behind a hook so that it and its pipeline can be compiled side by side."""

    @hook
    def run(self, search: Search, plan: Plan, history: Floats) -> None:
        """`history` takes the best merit after each round, and its length limits their number."""


class Span(Struct):
    """For working in an orthonormal basis of the channels' span."""

    rows: Matrix  # (listeners, antennas): conjugated channels
    columns: Matrix  # (antennas, listeners)
    gram: Matrix  # (listeners, listeners)
    antennas: Ints  # all of them
    beams: Matrix  # (groups · final rank, antennas)


class Stack(Struct):
    """Problems of one shape, in the caller's order, with their starts and then their results."""

    sheet: Sheet  # a row of channels for each listener; the start's beams, then the answer's
    weights: FloatMatrix  # (items, users)
    watts: float  # the total limit, if the sheet is in the caller's units and is to be graded; or 0
    budgets: Floats  # (limits,)
    even_duals: Floats  # (limits,): the ν to start afresh from
    course: Course
    seed: int
    given_rank: int  # beams a group in the start; 0 without one
    perturbations: Floats  # (groups,): the size of the random beams beside it

    multipliers: FloatMatrix  # (items, users): μ
    duals: FloatMatrix  # (items, limits): ν
    floor_duals: FloatMatrix  # (items, floors): λ, in the unit of μ
    phases: FloatMatrix  # (items, phases)
    history: FloatMatrix  # (items, rounds): the best merit after each that has one
    recorded: Ints  # (items,): how many those are. The next eight have that shape too.
    merit: Floats
    sensitivity: Floats  # d log objective / d log power: near 0 where interference rules
    stiffness: Floats  # the largest μₖ‖hₖ‖²
    steps: Ints
    ending: Ints
    objective: Floats  # as graded, like the next two
    min_sinr_db: Floats
    power: Floats

    labels: Ints  # (groups,): each group's position in the caller's order
    by_group: Ints  # (listeners,): the caller's positions, sorted by group alone
    first_users: Ints  # (groups,), all in the caller's order
    scales: Floats  # (listeners,): what normalises each of the present item's rows
    kept: Floats  # the best beams of its searches so far
    tolerance: float  # of the plan that found them
    rounds: Floats  # the present search's history
    keys: Floats  # (users,): for sorting within a group
    centre: Complexes  # (antennas,): likewise
    reduced: bool  # whether `span` is in use
    span: Span
    search: Search
    runner: Runner
    shortcut: Runner  # a quicker way, if there is one. No search follows once it has converged.


@view_kernel
def active(search: Search, vector: Floats) -> Floats:
    """As much of a vector as the present beams take."""
    return part(vector, 0, 2 * search.rank * search.offsets[len(search.offsets) - 1])


@view_kernel
def beams_of(search: Search, first_group: int, end_group: int, vector: Floats, rank: int) -> Matrix:
    """The beams of some groups of one cluster, as rows."""
    start = search.offsets[first_group]
    dimensions = search.offsets[first_group + 1] - start
    return view(vector, rank * start, rank * (end_group - first_group), dimensions)
