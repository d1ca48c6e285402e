"""Finding a quantity among those that a run gathered."""

from typing import Any, NamedTuple

import numpy as np

from twotime.sampling.outcome import Outcome
from twotime.support.checks import Floats
from twotime.systems.base import linear_form_or_none
from twotime.systems.given import quantity_text

_ROUNDING = 1e-10  # of a weight, against the terms that make it


class Combination(NamedTuple):
    """The quantity weights @ gathered + constant."""

    text: str
    weights: Floats  # (gathered quantities,)
    constant: float = 0.0

    @property
    def is_gathered(self) -> bool:
        """Whether it is one of the gathered quantities, as it stands."""
        return self.constant == 0 and self.weights[self.weights != 0].tolist() == [1]


def find_quantity(outcome: Outcome, quantity: Any) -> Combination:
    """Express a quantity by the gathered ones, or raise a ValueError that says what to observe."""
    text, gathered = quantity_text("the quantity", quantity).strip(), outcome.request.quantities
    squeezed = ["".join(each.split()) for each in (text, *gathered)]
    if squeezed[0] in squeezed[1:]:
        return Combination(
            text, 1.0 * (np.arange(len(gathered)) == squeezed.index(squeezed[0], 1) - 1)
        )

    system = outcome.problem.system
    if (wanted := linear_form_or_none(system, text)) is None:
        system.observer([text])  # a misspelt name gets the reader's own error
    else:
        forms = [linear_form_or_none(system, each) for each in gathered]
        rows = np.array([form.weights if form else 0 * wanted.weights for form in forms])
        weights = _weights_of(wanted.weights, rows)
        if weights is not None and (np.count_nonzero(weights) <= 1 or outcome.sums.pairs.size):
            constants = np.array([form.constant if form else 0 for form in forms])
            return Combination(text, weights, wanted.constant - float(weights @ constants))
    shown = ", ".join(gathered if len(gathered) <= 6 else (*gathered[:5], "..."))
    raise ValueError(
        f"the quantity must follow from what the run gathered ({shown}), got {text!r}; pass "
        f"observe=[{text!r}] to monte_carlo"
    )


def _weights_of(wanted: Floats, rows: Floats) -> Floats | None:
    """Return weights with weights @ rows = wanted, if there are any. Few are preferred."""
    for place, row in enumerate(rows):
        if row.any() and np.allclose(
            row * (ratio := wanted @ row / (row @ row)), wanted, _ROUNDING, 0
        ):
            return ratio * (np.arange(len(rows)) == place)  # type: ignore[no-any-return]
    weights = np.linalg.lstsq(rows.T, wanted, rcond=None)[0].astype(float)
    fits = abs(weights @ rows - wanted) <= _ROUNDING * (
        abs(weights) @ abs(rows) + abs(wanted).max() * rows.any(axis=0)
    )
    return weights if fits.all() else None
