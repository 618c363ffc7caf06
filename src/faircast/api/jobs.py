"""The table of jobs. Batches, commands, studies, MATLAB and result files work from it.

`--help` reads the table, so it imports no NumPy, and names each part by its path.
"""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from faircast.model.declarations import (
    EVERY_MODEL,
    HARDWARE,
    MODELS,
    MULTIPLEXING,
    NETWORKS,
    NOTHING,
    PROBLEM_TEXTS,
    Text,
)
from faircast.model.errors import unknown


class Headline(NamedTuple):
    """What a study's figures show."""

    column: str
    name: str
    stem: str  # of figures' files
    unit: str = "dB"  # any other is averaged as it stands


class Job(NamedTuple):
    """Its first five parts are objects, or paths for `resolve`."""

    function: Any  # (problem, **options)
    problem: Any
    result: Any
    report: Any  # (scene, result), which prints
    figure: Any  # (problem, result), which gives a function of an `Axes` for each panel
    command: str  # empty for Python alone. A job that shares one is chosen by its first text.
    summary: str
    example: str
    supports: Collection[str]  # names in the table of models. It refuses all others.
    figures: Mapping[str, str]  # the fields that sum up a batch, with their titles
    headline: Headline
    texts: Mapping[str, Text] = NOTHING  # its options, beside those of every search
    certifies: bool = False


PROBLEM, QOS_PROBLEM = "model.problem:Problem", "model.problem:QosProblem"
START = Text("start", "FILE", "Begin from a result that --out saved.")
RATE_MODELS = EVERY_MODEL - {"two_beams", "bounded"}
_WORST_SINR = Headline("min_sinr_db", "worst SINR", "sinr")


def methods(names: str) -> Text:
    return Text("method", "NAME", names, "fast")


JOBS = {
    "solve": Job(
        "api.solve:solve",
        PROBLEM,
        "model.solution:Solution",
        "cli.report:show_solution",
        "plots.overview:solution_panels",
        command="solve",
        summary="Max-min fair beamforming: maximise the worst user's SINR.",
        example="cell.mat --groups 3 --power 40W --noise -94dBm --out beams.mat",
        supports=EVERY_MODEL,
        figures={"min_sinr_db": "Worst SINR (dB)", "gap_db": "Proven gap (dB)"},
        headline=_WORST_SINR,
        texts={
            "method": methods("fast, psa, psa-paper, sdr, sca, ccp-admm, rzf, zf or mrt."),
            "start": START,
        },
        certifies=True,
    ),
    "minimize_power": Job(
        "api.min_power:minimize_power",
        QOS_PROBLEM,
        "model.solution:PowerSolution",
        "cli.report:show_power_solution",
        "plots.overview:solution_panels",
        command="min-power",
        summary="Power minimisation (QoS): meet SINR targets at least power.",
        example="cell.mat --groups 3 --targets 10dB --noise -94dBm",
        supports=EVERY_MODEL,
        figures={"power": "Power", "shortfall_db": "Shortfall (dB)", "gap_db": "Proven gap (dB)"},
        headline=Headline("objective_db", "total power", "power"),
        texts={"method": methods("fast, sdr, sca or ccp-admm."), "start": START},
        certifies=True,
    ),
    "maximize_rate": Job(
        "api.max_rate:maximize_rate",
        PROBLEM,
        "model.solution:RateSolution",
        "cli.rate_report:show_rates",
        "plots.overview:rate_panels",
        command="max-rate",
        summary="Maximise the weighted sum rate, or a fairer utility.",
        example="cell.mat --groups 3 --power 40W --noise -94dBm --utility min --rate-splitting",
        supports=RATE_MODELS,
        figures={"objective": "Utility (bit/s/Hz)"},
        headline=Headline("objective", "utility of the rates", "utility", "bit/s/Hz"),
        texts={
            "utility": Text("utility", "NAME", "sum, proportional or min.", "sum"),
            "weights": Text(
                "weights", "NUMBERS", "Each group's, in the order of the sorted labels. Default: 1."
            ),
            "min_rates": Text("min_rates", "RATES", "The least bit/s/Hz for every group, or each."),
            "rate_splitting": Text(
                "rate_splitting", "", "RSMA: add a common stream for all users."
            ),
            "method": methods("fast or wmmse; or one of solve's, to grade its beams."),
            "start": START,
        },
    ),
    "schedule": Job(
        "decisions.schedule:schedule",
        PROBLEM,
        "model.solution:Schedule",
        "cli.decision_report:show_schedule",
        "plots.overview:schedule_panels",
        command="schedule",
        summary="Schedule the groups in time slots, to maximise the worst rate.",
        example="cell.mat --groups 6 --power 40W --noise -94dBm --slots auto",
        supports=(*NETWORKS, *HARDWARE, *MULTIPLEXING),
        figures={"min_rate": "Worst rate (bit/s/Hz)"},
        headline=Headline("objective", "worst rate", "rate", "bit/s/Hz"),
        texts={
            "slots": Text(
                "slots",
                "COUNT",
                "Give each group one of this many equal slots; auto chooses the count too. "
                "Default: free shares of the time.",
                none="free",
            ),
            "demands": Text(
                "demands",
                "RATES",
                "Each group's need, in the order of the sorted labels: 1,1,2. Default: 1.",
            ),
            "weights": Text("weights", "RATIO", ""),  # which it refuses, pointing to the demands
        },
    ),
    "admit": Job(
        "decisions.admission:admit",
        QOS_PROBLEM,
        "model.solution:Admission",
        "cli.decision_report:show_admission",
        "plots.overview:admission_panels",
        command="admit",
        summary="Admission control: meet SINR targets for the most users.",
        example="cell.mat --groups 3 --targets 10dB --power 40W --noise -94dBm",
        supports=NETWORKS,
        figures={"admitted": "Admitted users", "power": "Power"},
        headline=Headline("objective", "admitted users", "admitted", ""),
    ),
    "select_antennas": Job(
        "decisions.antennas:select_antennas",
        PROBLEM,
        "model.solution:Solution",
        "cli.decision_report:show_selection",
        "plots.overview:solution_panels",
        command="solve",
        summary="Choose the antennas with which the worst user's SINR is highest.",
        example="cell.mat --groups 3 --power 40W --noise -94dBm --select-antennas 8",
        supports=NETWORKS,
        figures={"min_sinr_db": "Worst SINR (dB)"},
        headline=_WORST_SINR,
        texts={
            "select_antennas": Text(
                "count", "COUNT", "Antenna selection: use only the best COUNT that are found."
            )
        },
    ),
}
JOBS["maximize"] = JOBS["solve"]._replace(
    function="api.maximize:maximize",
    result="model.solution:GoalSolution",
    command="",
    summary="Maximise an objective of your own, under constraints of your own.",
    supports=EVERY_MODEL - {"subbands"},
    figures={"objective": "Objective"},
    texts=NOTHING,
    certifies=False,
)
JOBS["select_antennas with targets"] = JOBS["minimize_power"]._replace(
    function=JOBS["select_antennas"].function,
    report=JOBS["select_antennas"].report,
    summary="Choose the antennas that meet SINR targets with the least power.",
    example="cell.mat --groups 3 --targets 10dB --noise -94dBm --select-antennas 8",
    supports=JOBS["select_antennas"].supports,
    texts=JOBS["select_antennas"].texts,
    certifies=False,
)


def find_job(name: object, keys: Collection[str], word: str = "job", python: bool = False) -> str:
    """The entry for a function's name. One that takes either problem has two."""
    if name not in (
        names := [job for job in JOBS if job.isidentifier() and (python or JOBS[job].command)]
    ):
        raise unknown(word, name, names)
    return other if "targets" in keys and (other := f"{name} with targets") in JOBS else str(name)


def texts_of(job: str) -> dict[str, Text]:
    """Every setting of a job that can be given as text: its problem's, each model's and its own."""
    lacking = "weights" if JOBS[job].problem == QOS_PROBLEM else "targets"
    texts = {key: text for key, text in PROBLEM_TEXTS.items() if key != lacking}
    texts |= {key: text for model in MODELS.values() for key, text in model.texts.items()}
    return texts | dict(JOBS[job].texts)
