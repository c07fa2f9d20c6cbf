"""What a search finds, in plain numbers and in words."""

from dataclasses import dataclass
from typing import NamedTuple

from ldecm.reference.model.arithmetic import Array

_PAPER_TERMS = {"eta": "theta_eta_ohm_per_v_s", "R_LD": "theta_r_per_s"}


class LawTerm(NamedTuple):
    """Its coefficient is in ohms a second for each unit of the term, with volts and ohms."""

    term: str
    # "forced" or "self".
    growth: str
    coefficient: float
    sd: float


@dataclass(frozen=True)
class Law:
    terms: tuple[LawTerm, ...]
    # Over the collapsing discharges.
    rmse_mv: float

    @property
    def formula(self) -> str:
        products = (f"{t.coefficient:.3g} {t.term}".removesuffix(" 1") for t in self.terms)
        return " + ".join(products).replace("+ -", "- ") or "0"

    @property
    def is_papers(self) -> bool:
        is_growing = all(term.coefficient > 0.0 for term in self.terms)
        return is_growing and [term.term for term in self.terms] == list(_PAPER_TERMS)

    def to_dict(self) -> dict[str, object]:
        terms = [term._asdict() for term in self.terms]
        return {"formula": self.formula, "terms": terms, "rmse_mv": self.rmse_mv}


class Curve(NamedTuple):
    """One collapse: the plain circuit's error as a resistance, and the law's R_LD."""

    time_s: Array
    measured_ohm: Array
    law_ohm: Array


@dataclass(frozen=True, eq=False)
class Finding:
    law: Law
    threshold_v: float
    gate_width_v: float
    # The best law of each size, from no terms up.
    by_size: tuple[Law, ...]
    # Other laws of the chosen size that the logs cannot rule out.
    rivals: tuple[Law, ...]
    curves: tuple[Curve, ...]


@dataclass(frozen=True, eq=False)
class Discovery:
    discharges: int
    collapses: int
    # None if nothing collapses.
    finding: Finding | None
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, object]:
        found = self.finding
        is_papers = found is not None and found.law.is_papers
        thetas = {t.term: t.coefficient for t in found.law.terms} if found and is_papers else {}
        return {
            "has_collapse": found is not None,
            "discharges": self.discharges,
            "collapses": self.collapses,
            "law": found and found.law.to_dict(),
            "is_paper_law": is_papers,
            **{name: thetas.get(term) for term, name in _PAPER_TERMS.items()},
            "eta_th_v": found and found.threshold_v,
            "gate_width_v": found and found.gate_width_v,
            "by_size": [law.to_dict() for law in found.by_size] if found else [],
            "rivals": [law.to_dict() for law in found.rivals] if found else [],
            "notes": list(self.notes),
        }

    def summary_lines(self) -> list[str]:
        found = self.finding
        if found is None:
            return [
                "No collapse, and so no depletion law: no steady discharge falls ever faster "
                f"while the cell still holds charge ({self.discharges} looked at)."
            ]
        law = found.law
        lines = [f"{self.collapses} of {self.discharges} steady discharges collapse.", ""]
        lines += ["terms  error / mV  best law"]
        for other in found.by_size:
            mark = "  <- chosen" if other == law else ""
            lines.append(f"{len(other.terms):5}  {other.rmse_mv:10.2f}  {other.formula}{mark}")
        lines += ["", f"dR_LD/dt = sigma * ({law.formula})"]
        for term in law.terms:
            lines.append(
                f"  {term.growth:6} growth  {term.term:9} {term.coefficient:10.4g} ± {term.sd:.2g}"
            )
        lines.append(
            f"  sigma opens where eta = -(V1 + V2) passes {found.threshold_v:.3f} V, "
            f"over {1e3 * found.gate_width_v:.1f} mV"
        )
        lines.append(
            "These are the paper's two terms: the coefficients are theta_eta and theta_R."
            if law.is_papers
            else "This is not the paper's law, which is theta_eta eta + theta_R R_LD."
        )
        return lines + [f"The logs do not rule out {rival.formula}." for rival in found.rivals]
