"""The options that decide a run's numbers, but for how many paths it has."""

from typing import Any, NamedTuple


class Request(NamedTuple):
    """The checked options of `monte_carlo` or `extremes`.

    The defaults are what a file of format 1, which lacks those fields, means.
    """

    seed: int
    amplitudes: str
    tolerance: float
    two_time: bool
    keep: int
    density_output: int  # the place of `density_time` among the output times
    sampling: str = "random"
    accuracy: float | None = None
    quantities: tuple[str, ...] = ("x",)
    peaks: str = ""  # "both" or "upper", to gather the one quantity's running maximum in its place
    levels: tuple[float, ...] = ()

    def option_of(self, field: str) -> str:
        """Return the name of the option that sets a field."""
        quantities = "of" if self.peaks else "observe"
        renamed = {"density_output": "density_time", "peaks": "sided", "quantities": quantities}
        return renamed.get(field, field)

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Request":
        """Read what `_asdict` wrote, in which the tuples have become lists."""
        values: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in fields.items()
        }
        return cls(**values)
