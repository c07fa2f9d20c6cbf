"""Cells whose parameters are forms with drawn coefficients."""

from dataclasses import replace

import numpy as np

from ldecm.reference.identify.forms.degrees import exponents_up_to
from ldecm.reference.model.forms import Form
from tests.models import known_model


def form_model(above=1, below=1, degree=3, temperatures_c=(10, 45), depletes=True):
    model = known_model(soc_knots=3, temperatures_c=temperatures_c, depletes=depletes)
    typical = np.array(model.maps.at(0.6, 25.0, -150.0))
    ends = [np.unique(axis[[0, -1]]) for axis in model.maps.axes]
    exponents = exponents_up_to(degree, [9 if len(axis) > 1 else 1 for axis in ends])
    polynomials = np.random.default_rng(1).normal(0.0, 0.04, (8, above + below, len(exponents)))
    polynomials[:, 0, 0], polynomials[:, above:, 0] = 0.9, 0.7
    polynomials[3:5, :, 4:] = 0.0
    numerators = polynomials[:, :above] * np.sqrt(typical)[:, None, None]
    # The upper bound is low enough to bind in places.
    form = Form(*ends, exponents, 0.5 * typical, 1.4 * typical, numerators, polynomials[:, above:])
    return replace(model, maps=form)
