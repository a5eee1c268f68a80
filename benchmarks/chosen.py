"""What a board keeps on 20 fresh Rayleigh links that no search has seen, from its DAC codes.

The links have the reference powers and array gain. Rates are means over the spec's band, with the leak and distortion
counted. With --ngspice, the small-signal rate at the carrier is also taken from board.cir.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import milac_hw
from benchmarks.common import fresh_link
from milac_hw.files.export.netlist import board_netlist
from milac_hw.link.radio import Radio
from milac_hw.tuning.distortion import delivered
from tests.support import ngspice, paper_rates


def in_ngspice(spec: milac_hw.Spec, link: milac_hw.Link, state: np.ndarray) -> float:
    """Return how far ngspice's sum-rate at the carrier is from the package's."""
    board = spec.board
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "board.cir").write_text(board_netlist(board, state, "chosen"))
        s = ngspice(Path(folder, "board.cir"), board.topology.ports, [board.frequency])[0]
    return abs(paper_rates(link, s)[[0, 2]].sum() - board.rates(link.narrow(), state).total("count"))


def main() -> None:
    """Print the means."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("spec", nargs="?", default=Path(__file__).parents[1] / "examples" / "chosen.toml")
    parser.add_argument("--ngspice", action="store_true")
    given = parser.parse_args()
    spec, rows = milac_hw.load_spec(given.spec), []
    for seed in range(20):
        link = replace(fresh_link(spec.link.antennas, seed), bandwidth=spec.link.bandwidth)
        state = milac_hw.tune(spec.board, link, spec.goal)
        rates = delivered(spec.board, Radio(link), state.astype(float), distortion=True)
        share = rates.total("count") / milac_hw.capacity(link)
        checked = in_ngspice(spec, link, state) if given.ngspice else np.nan
        rows.append([share, rates.active, rates.passive_with_leak, rates.efficiency, checked])
    shares, *figures, checked = np.transpose(rows)
    print(f"share {shares.mean():.4f} ± {shares.std(ddof=1) / np.sqrt(len(shares)):.4f}, worst {shares.min():.3f}")
    print("R1 {:.2f}, R2 {:.2f} bit/s/Hz, efficiency {:.0%}".format(*np.mean(figures, axis=1)))
    if given.ngspice:
        print(f"ngspice differs by at most {checked.max():.1e} bit/s/Hz")


if __name__ == "__main__":
    main()
