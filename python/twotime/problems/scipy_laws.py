"""What we must know of SciPy's distributions, of the older and the newer interface.

One of the older is a family frozen with arguments, as ``gamma(2, scale=3)``, and has `rvs` and
`ppf`. One of the newer, as ``Uniform(a=0, b=1)``, has `sample` and `icdf`.
"""

import io
import re
import sys
from typing import Any

import numpy as np

from twotime.support.checks import Floats

_LONGEST_SHOWN_TABLE = 100  # values; a longer table would bury the rest of a problem's repr


def is_distribution(value: object) -> bool:
    """Tell a distribution, of either interface, from other values."""
    return hasattr(value, "support") and hasattr(value, "mean") and not callable(value)


def is_frozen_family(given: Any) -> bool:
    """Tell whether a distribution is of the older interface."""
    return all(hasattr(given, name) for name in ("dist", "args", "kwds"))


def family_name(given: Any) -> str | None:
    """Return the name under which ``scipy.stats`` has the frozen family, if it has."""
    if not is_frozen_family(given):
        return None
    import scipy.stats

    ours = given.dist
    theirs: Any = getattr(scipy.stats, ours.name, None)
    same = type(theirs) is type(ours) and (theirs.a, theirs.b) == (ours.a, ours.b)
    return ours.name if same else None


def family_arguments(given: Any) -> dict[str, Any]:
    """Return a frozen family's shapes, `loc` and `scale` by name, however they were passed."""
    names = [*(given.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    passed = {"loc": 0, "scale": 1} | dict(zip(names, given.args, strict=False)) | given.kwds
    return {name: np.asarray(passed[name]).tolist() for name in names}


def wrapping_interval(given: Any) -> tuple[float, float] | None:
    """Return the interval into which a circular family's `rvs` wraps, whatever its `loc`."""
    if not is_frozen_family(given):
        return None
    import scipy.stats

    if isinstance(given.dist, type(scipy.stats.vonmises)):
        return -np.pi, np.pi
    return (0.0, 2 * np.pi) if isinstance(given.dist, type(scipy.stats.wrapcauchy)) else None


def table_of(given: Any) -> tuple[Floats, Floats] | None:
    """Return an `rv_discrete`'s values and masses, or an `rv_histogram`'s densities and edges."""
    family: Any = given.dist if is_frozen_family(given) else None
    if hasattr(family, "xk") and hasattr(family, "pk"):
        return np.asarray(family.xk, float), np.asarray(family.pk, float)
    if hasattr(family, "_hbins"):  # SciPy has no public name for a histogram's edges
        edges = np.asarray(family._hbins, float)
        return np.asarray(family._hpdf[1:-1], float), edges
    return None


def _family_text(given: Any) -> str:
    if (table := table_of(given)) is None:
        return str(family_name(given) or type(given.dist).__name__)
    columns = ", ".join(
        f"<{column.size} values>" if column.size > _LONGEST_SHOWN_TABLE else repr(column.tolist())
        for column in table
    )
    if hasattr(given.dist, "xk"):
        return f"rv_discrete(values=({columns}))"
    return f"rv_histogram(({columns}), density=True)"


def text_of(given: Any) -> str:
    """Return the distribution as it is written, with every digit and no memory address."""
    if is_frozen_family(given):
        arguments = [repr(np.asarray(value).tolist()) for value in given.args]
        arguments += [f"{name}={np.asarray(v).tolist()!r}" for name, v in given.kwds.items()]
        return f"{_family_text(given)}({', '.join(arguments)})"
    with np.printoptions(floatmode="unique", threshold=sys.maxsize, suppress=False, legacy=False):
        text = " ".join(repr(given).split())
    return re.sub(r"np\.float64\((.*?)\)| at 0x[0-9a-fA-F]+", lambda found: found[1] or "", text)


def _blank(kind: type) -> object:
    return object.__new__(kind)


def dumps(given: Any) -> bytes:
    """Pickle a distribution, which the standard pickler cannot always do.

    SciPy's transformed distributions hold lambdas. And unpickling calls ``Normal.__new__`` with no
    arguments, which silently makes every ``scipy.stats.Normal`` the standard one.
    """
    import cloudpickle
    import scipy.stats

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, scipy.stats.Normal):
                return _blank, (type(value),), vars(value)
            return super().reducer_override(value)

    file = io.BytesIO()
    Pickler(file).dump(given)
    return file.getvalue()
