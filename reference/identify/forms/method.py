"""From fitted tables to a form: match the tables, then fit the rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ldecm.reference.identify.assembly import rounded
from ldecm.reference.identify.electrical import Electrical, row_points
from ldecm.reference.identify.forms import degrees
from ldecm.reference.identify.forms.objective import FormObjective
from ldecm.reference.identify.forms.regularisation import Regularisation
from ldecm.reference.identify.forms.squares import Squares
from ldecm.reference.identify.options import FitOptions
from ldecm.reference.identify.prepare.campaign import Campaign
from ldecm.reference.identify.solver.fields import lookup_matrix, node_positions
from ldecm.reference.identify.solver.machinery import Machinery, Progress
from ldecm.reference.identify.solver.optimiser import minimise
from ldecm.reference.model.arithmetic import Array
from ldecm.reference.model.description import Parameters
from ldecm.reference.model.forms import Form, monomials
from ldecm.reference.model.grid import Indices
from ldecm.reference.model.maps import Tables

_NODES = (21, 9, 13)
# The lower bound and the soft upper one, as shares of the least and greatest entry of a table.
_LEAST_SHARE, _SOFT_MOST_SHARE = 0.7, 1.6
# The hard stop, over the soft bound.
_MOST_SHARE = 1.25
# The tie to the tables: for the warm start, and then to keep the form sane where no log goes.
_WARM_TIE, _LASTING_TIE = 1e4, 30.0
_UNVISITED_SHARE = 0.1
_SETTLED_GAIN = 0.004
_FIRST_OF_DEPLETION = Parameters._fields.index("theta_eta_ohm_per_v_s")
_SMALL_BYTES = 2048


def fit_form(
    campaign: Campaign, start: Electrical, options: FitOptions, tools: Machinery, progress: Progress
) -> Electrical:
    """`start` with a form in place of its tables. The OCV, the gate and the starts stay."""
    tables = start.maps
    assert isinstance(tables, Tables)
    degree = int(options.degree or degrees.DEFAULT_DEGREE)
    exponents = degrees.exponents_up_to(degree, [len(axis) for axis in tables.axes])
    functions = _functions(tables, degrees.term_counts(exponents, degree), options.form)
    ends = [rounded(np.unique(axis[[0, -1]])) for axis in tables.axes]
    grid = [np.unique(np.linspace(a[0], a[-1], n)) for a, n in zip(ends, _NODES, strict=True)]
    nodes = node_positions(grid)
    points = row_points(campaign, start)
    at_nodes, values = monomials(ends, exponents, nodes), np.array(tables.at(*nodes))
    # Triangular, so that the first lines of the basis span the first terms.
    to_basis = np.tril(np.linalg.inv(np.linalg.cholesky(at_nodes @ at_nodes.T / len(nodes[0]))))

    visits = np.sqrt(lookup_matrix(grid, points).sum(axis=0))
    visits += _UNVISITED_SHARE * visits.mean()
    tied = Regularisation(functions, to_basis @ at_nodes, values, _WARM_TIE * visits / visits.sum())
    z = np.concatenate([f.first_guess(values[f.column], tied.basis) for f in functions])
    z = minimise(tied, z, rounds=12, steps=10, tolerance=_SETTLED_GAIN).unknowns

    loose = replace(tied, tie=np.full(len(visits), _LASTING_TIE / len(visits)))
    basis = to_basis @ monomials(ends, exponents, points)
    objective = FormObjective(campaign, start, basis, loose, tools)
    best = minimise(objective, z, rounds=16, steps=20, tolerance=_SETTLED_GAIN, on_round=progress)
    form = _form(ends, exponents, values[:, 0], functions, best.unknowns, to_basis)
    if (size_bytes := np.dtype(np.float32).itemsize * len(z)) >= _SMALL_BYTES:
        tools.notes.append(
            f"at degree {degree} the coefficients take {size_bytes:,} bytes in C; "
            f"at degree {degrees.DEFAULT_DEGREE} they stay under 2 KB"
        )
    return start._replace(maps=form)


def _functions(tables: Tables, term_counts: list[int], form: str) -> list[Squares]:
    """One for each parameter that the model uses."""
    used = tables.named if tables.has_depletion else tables.named[:_FIRST_OF_DEPLETION]
    functions: list[Squares] = []
    for column, table in enumerate(used):
        if table.max() > 0.0:
            first = functions[-1].part.stop if functions else 0
            sizes = _LEAST_SHARE * table.min(), table.mean(), _SOFT_MOST_SHARE * table.max()
            above, below = degrees.SQUARES[form]
            functions.append(Squares(column, first, term_counts[column], above, below, *sizes))
    return functions


def _form(
    ends: list[Array],
    exponents: Indices,
    fixed: Array,
    functions: Sequence[Squares],
    z: Array,
    to_basis: Array,
) -> Form:
    """Parameters that have no function keep their `fixed` value."""
    above, below = functions[0].above, functions[0].below
    bounds = np.tile(fixed, (2, 1))
    polynomials = np.zeros((len(fixed), above + below, len(exponents)))
    for function in functions:
        bounds[:, function.column] = function.least, _MOST_SHARE * function.soft_most
        polynomials[function.column] = function.polynomials(z) @ to_basis[: function.terms]
        polynomials[function.column, :above] *= np.sqrt(function.unit)
    soc, temperature_c, current_a = ends
    least, most = rounded(bounds)
    numerators, denominators = np.split(rounded(polynomials), [above], axis=1)
    return Form(soc, temperature_c, current_a, exponents, least, most, numerators, denominators)
