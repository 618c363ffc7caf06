"""Tables of means for a paper. They need no package, and whatever users wrote stays text."""

import math
from collections.abc import Sequence

from faircast.io.escaping import printable

_AS_TEXT = {ord(sign): f"\\{sign}" for sign in "#$%&_{}"} | {
    ord(sign): f"\\text{name}{{}}"
    for sign, name in {
        "\\": "backslash",
        "~": "asciitilde",
        "^": "asciicircum",
        "<": "less",
        ">": "greater",
        "|": "bar",
    }.items()
}
_AS_TEXT |= {ord(sign): f"{{{sign}}}" for sign in "[]*"}  # the end of a row would take these
# pdfLaTeX has these only in mathematics.
_SYMBOLS = (
    "αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu "
    "νnu ξxi πpi ρrho σsigma τtau υupsilon φvarphi ϕphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta "
    "ΛLambda ΞXi ΠPi ΣSigma ΦPhi ΨPsi ΩOmega ℓell ≤leq ≥geq ≈approx ∞infty"
)
_AS_TEXT |= {ord(each[0]): f"$\\{each[1:]}$" for each in _SYMBOLS.split()} | {ord("−"): "$-$"}


def as_text(value: object) -> str:
    if isinstance(value, float):
        return f"${value:g}$" if value == value else "--"
    return printable(value).translate(_AS_TEXT)


def as_mean(mean: float, low: float, high: float, style: str) -> str:
    """With the longer side of its interval."""
    if not math.isfinite(mean):
        return "--" if math.isnan(mean) else f"${'-' * (mean < 0)}\\infty$"
    half = max(high - mean, mean - low)
    return f"${mean:{style}}" + (f" \\pm {half:{style}}$" if math.isfinite(half) else "$")


def table(caption: str, header: Sequence[object], rows: Sequence[Sequence[str]], left: int) -> str:
    """`rows` are in LaTeX already. The first `left` columns are aligned left."""
    head, *body = (" & ".join(cells) + r" \\" for cells in (map(as_text, header), *rows))
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{as_text(caption)}}}"]
    lines += [rf"\begin{{tabular}}{{{'l' * left}{'r' * (len(header) - left)}}}"]
    lines += [r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", r"\end{table}", ""]
    return "\n".join(lines)
