"""A case file's [noise], or its [noise.NAME] for each input."""

from collections.abc import Callable, Sequence

from twotime.cases.formula import read_formula
from twotime.cases.keys import (
    Keys,
    NamedFiles,
    check_arguments,
    check_keys,
    choose_kind,
    keys_of,
    section,
)
from twotime.noise.base import Noise
from twotime.noise.builtin import GaussianFilter, OrnsteinUhlenbeck
from twotime.noise.kanai_tajimi import KanaiTajimi
from twotime.noise.standard import Jonswap, Kaimal, VonKarman
from twotime.noise.varying import Modulated
from twotime.noise.white import WhiteNoise
from twotime.readers.noises import read_covariance, read_record, read_spectrum

_KINDS: dict[str, Callable[..., Noise]] = {
    "ornstein-uhlenbeck": OrnsteinUhlenbeck,
    "gaussian-filter": GaussianFilter,
    "jonswap": Jonswap,
    "kanai-tajimi": KanaiTajimi,
    "kaimal": Kaimal,
    "von-karman": VonKarman,
    "white-noise": WhiteNoise,
    "spectrum": read_spectrum,
    "covariance": read_covariance,
    "record": read_record,
}
_SYNONYMS = {
    "ou": "ornstein-uhlenbeck",
    "white": "white-noise",
    "karman": "von-karman",
    "von kármán": "von-karman",
}
_SIGNALS = ("mean", "envelope")
_MODULATION = (*_SIGNALS, "breakpoints")


def named_inputs(noise: object) -> tuple[str, ...]:
    """Return the names of the [noise.NAME] sections, or none if there is one plain [noise]."""
    is_named = isinstance(noise, dict) and all(isinstance(keys, dict) for keys in noise.values())
    return tuple(noise) if is_named else ()  # type: ignore[arg-type]


def _read_one(keys: Keys, files: NamedFiles) -> Noise:
    if "kind" not in keys:
        every = (key for make in _KINDS.values() for key in keys_of(make))
        check_keys(keys, dict.fromkeys(("kind", *every, *_MODULATION)), ["kind"])
    make = _KINDS[choose_kind(keys["kind"], _KINDS, _SYNONYMS)]
    check_arguments(keys, make, also=("kind", *_MODULATION))
    del keys["kind"]
    modulation = {key: keys.pop(key) for key in _MODULATION if key in keys}
    for key in _SIGNALS:
        if isinstance(modulation.get(key), str):
            modulation[key] = read_formula(key, modulation[key])
    path = [files.add("file", keys.pop("file"))] if "file" in keys else []
    noise = make(*path, **keys)
    return Modulated(noise, **modulation) if modulation else noise


def read_noise(
    content: object, inputs: Sequence[str], files: NamedFiles
) -> Noise | dict[str, Noise]:
    """Return what `Problem` takes as `noise`."""
    with section("noise", content) as keys:
        if not named_inputs(keys):
            if len(inputs) != 1:
                sections = ", ".join(f"[noise.{name}]" for name in inputs)
                raise ValueError(f"each input must have a section of its own: {sections}")
            return _read_one(keys, files)
        check_keys(keys, inputs, required=inputs)
    noises = {}
    for name in inputs:
        with section(f"noise.{name}", keys[name]) as own_keys:
            noises[name] = _read_one(own_keys, files)
    return noises
