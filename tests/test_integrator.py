import numpy as np
import pytest

from twotime import _core


def orders(h, order):
    """At the end and inside a step of y' = y^2 cos t, whose solution is 1 / (2 - sin t)."""

    def errors(step, start=0.7):
        theta = np.array([1.0, 0.2, 0.4, 0.6, 0.8])
        dense = _core.take_step(
            lambda t, y: y * y * np.cos(t),
            lambda t, y: 2 * y * np.cos(t),
            start,
            start + step,
            1 / (2 - np.sin(start)),
            order,
        )
        found = abs(np.polyval(dense[::-1], theta) - 1 / (2 - np.sin(start + theta * step)))
        return np.array([found[0], found[1:].max()])

    return np.log2(errors(h) / errors(h / 2)) - 1


def test_dormand_prince_has_order_five_and_its_dense_output_four():
    assert orders(0.04, order=5) == pytest.approx([5, 4], abs=0.25)


def test_radau_has_order_nine_and_its_dense_output_five():
    assert orders(0.8, order=9)[0] > 8
    assert orders(0.06, order=9)[1] == pytest.approx(5, abs=0.25)


def test_the_higher_dormand_prince_has_order_eight_and_its_dense_output_seven():
    assert orders(0.3, order=8) == pytest.approx([8, 7], abs=0.6)
