"""Tables of means for a paper. They need no package, and whatever users wrote stays text."""

import math
import re
import unicodedata
from collections.abc import Sequence

from faircast.io.escaping import printable

_COMMANDS = {sign: f"\\{sign}" for sign in "#$%&_{}"}
_COMMANDS |= {sign: f"{{{sign}}}" for sign in "[]*"}  # the end of a row would take these
_TEXT = "\\backslash ~asciitilde ^asciicircum <less >greater |bar °degree –endash —emdash"
_COMMANDS |= {each[0]: f"\\text{each[1:]}{{}}" for each in _TEXT.split()}
# pdfLaTeX has these only in mathematics.
_SYMBOLS = (
    "αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu "
    "νnu ξxi πpi ρrho σsigma τtau υupsilon φvarphi ϕphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta "
    "ΛLambda ΞXi ΠPi ΣSigma ΦPhi ΨPsi ΩOmega ℓell ≤leq ≥geq ≈approx ∞infty √surd ≠neq ±pm ×times "
    "·cdot ∑Sigma ∝propto ∈in ∇nabla ∂partial →rightarrow ←leftarrow ‖Vert ⊥perp †dagger ′prime"
)
_COMMANDS |= {each[0]: f"$\\{each[1:]}$" for each in _SYMBOLS.split()} | {"−": "$-$"}
_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0307\u0308\u030c\u0327"  # combining accents
_ACCENTS = dict(zip(_MARKS, "`'^~=.\"vc", strict=True))


def as_text(value: object) -> str:
    if isinstance(value, float):
        return f"${_number(value, 'g')}$" if value == value else "--"
    return "".join(map(_character, unicodedata.normalize("NFC", printable(value))))


def _character(sign: str) -> str:
    if sign in _COMMANDS or sign.isascii():
        return _COMMANDS.get(sign, sign)
    plain = unicodedata.normalize("NFKD", sign)
    if script := re.match("<(sub|super)>", unicodedata.decomposition(sign)):
        return f"\\text{script[1]}script{{{as_text(plain)}}}"
    if plain[1:] in _ACCENTS and plain[0].isascii():
        return f"\\{_ACCENTS[plain[1]]}{{{_character(plain[0])}}}"
    if len(plain) == 1 and plain != sign:  # such as the micro sign, or a bold letter
        return _character(plain)
    # XeLaTeX and LuaLaTeX take any character. pdfLaTeX would stop, so it prints the code point.
    return f"\\ifdefined\\Umathcode {sign}\\else(U+{ord(sign):04X})\\fi{{}}"


def _number(value: float, style: str) -> str:
    digits, _, exponent = format(value, style).replace("inf", "\\infty").partition("e")
    return digits.rstrip(".") + (f" \\times 10^{{{int(exponent)}}}" if exponent else "")


def as_mean(mean: float, low: float, high: float, style: str) -> str:
    """With the longer side of its interval."""
    half = max(high - mean, mean - low)
    spread = f" \\pm {_number(half, style)}" if math.isfinite(half) else ""
    return "--" if math.isnan(mean) else f"${_number(mean, style)}{spread}$"


def table(caption: str, header: Sequence[object], rows: Sequence[Sequence[str]], left: int) -> str:
    """`rows` are in LaTeX already. The first `left` columns are aligned left."""
    head, *body = (" & ".join(cells) + r" \\" for cells in (map(as_text, header), *rows))
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{as_text(caption)}}}"]
    lines += [rf"\begin{{tabular}}{{{'l' * left}{'r' * (len(header) - left)}}}"]
    lines += [r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", r"\end{table}", ""]
    return "\n".join(lines)
