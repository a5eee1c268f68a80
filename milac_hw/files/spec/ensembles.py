"""The links on which a board is chosen, and the others on which it is judged."""

import warnings

import numpy as np

from milac_hw.designer.spec import Spec
from milac_hw.errors import InputError, InputWarning
from milac_hw.files.read.toml_keys import parse
from milac_hw.files.spec.link import behind_array, build_link, fresh_links
from milac_hw.files.spec.reader import SpecReader
from milac_hw.files.spec.schema import SpecFile
from milac_hw.link.link import Link
from milac_hw.link.radio import Radio
from milac_hw.studies.comparison import ensemble

TRAINING_LINKS, JUDGING_LINKS, _LEAST_STACK, _SECTOR = 96, 20, 3, 60


def split_links(reader: SpecReader, spec: Spec, seed: int) -> tuple[list[Radio], list[Radio], str]:
    """Return the links to train on, those to judge on, and words that say what they are."""
    section, carrier = parse(SpecFile, reader.table, reader.path).link, spec.board.frequency
    rng, count = np.random.default_rng([seed, 2]), TRAINING_LINKS + JUDGING_LINKS
    links: list[Link]
    if section.is_random:
        links, source = (
            fresh_links(section, carrier, count, seed, spec.antennas).unstack(),
            "drawn from the spec's model",
        )
    elif section.model:
        sections = [
            section.model_copy(update={"angles": pair}) for pair in rng.uniform(-_SECTOR, _SECTOR, (count, 2)).tolist()
        ]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            links = [
                build_link(s, reader.path.with_name, carrier, spec.board.wiring.impedance, coupled=False)
                for s in sections
            ]
            links = [behind_array(section, link, carrier, spec.antennas) for link in links]
        source = f"in line of sight within ±{_SECTOR}°"
    elif spec.link.h1.ndim == 1:
        message = f"{section.channels} holds one link, so the board is chosen for Rayleigh links at its mean gains"
        warnings.warn(f"{message}; give a stack of links to choose for your own", InputWarning, stacklevel=2)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            links, source = ensemble(spec.link, count, seed).unstack(), "of Rayleigh fading at the channels' mean gains"
    else:
        stack, source = spec.link.unstack(), "held back from the spec's stack"
        if len(stack) < _LEAST_STACK:
            raise InputError(f"{reader.path}: a stack of {len(stack)} links is too few to choose on and to judge on")
        links = [stack[k] for k in rng.permutation(len(stack))]
    radios, held = [Radio(link, spec.antennas) for link in links], min(len(links) // 3, JUDGING_LINKS)
    return radios[held:], radios[:held], source
