"""What was stored with any release still opens whole. The fixtures are never made again."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import milac_hw
from milac_hw.files.export.calibration import CALIBRATION, PLAN
from milac_hw.files.export.design import DESIGN
from milac_hw.files.export.studies import CODEBOOK
from milac_hw.files.read.board_tables import read_state
from tests.support import edit, run

FIXTURES = Path(__file__).parent / "fixtures"
V1 = FIXTURES / "v1"


@pytest.mark.parametrize("kind", [DESIGN, CODEBOOK, PLAN, CALIBRATION], ids=lambda kind: kind.name)
def test_every_version_has_a_fixture_and_the_newest_loses_nothing(kind):
    for version in range(1, kind.version + 1):
        assert isinstance(kind.read(FIXTURES / f"v{version}"), kind.content)
    newest = FIXTURES / f"v{kind.version}" / kind.file_name
    assert json.loads(kind.dumps(kind.read(newest)))[kind.name] == json.loads(newest.read_text())[kind.name]


@pytest.mark.parametrize("name", ["design.json", "ideal_layout_design.json"])
def test_a_stored_design_gives_the_rate_that_it_was_stored_with(name):
    stored = json.loads((V1 / name).read_text())["summary"]["sum_rate"]
    assert milac_hw.load_design(V1 / name).sum_rate == pytest.approx(stored, abs=1e-5)


def test_a_stored_spec_codebook_and_calibration_mean_the_same():
    spec, design, book = milac_hw.load_spec(V1 / "spec.toml"), milac_hw.load_design(V1), milac_hw.load_codebook(V1)

    def rate(of, state):
        return of.board.rates(of.link, state, antennas=of.antennas).total("count")

    assert rate(spec, design.state) == pytest.approx(design.sum_rate, abs=1e-9)
    assert (spec.goal, spec.export) == (design.spec.goal, design.spec.export)
    assert np.array_equal(spec.dac_channels, design.spec.dac_channels)
    assert [rate(spec, state) for state in book.states] == pytest.approx(book.figures["sum_rate"], abs=1e-5)
    assert milac_hw.load_calibration(V1).apply(spec).board.wiring.port_delays == pytest.approx([50e-12] * 3, abs=2e-13)


def test_a_stored_bias_table_still_reads_and_new_ones_keep_its_columns(tmp_path):
    design = milac_hw.load_design(V1)
    assert np.array_equal(read_state(V1 / "bias.csv", design.spec.board), design.state)
    milac_hw.save_design(design, tmp_path)
    stored, written = (json.loads((folder / "bias.json").read_text())["cells"] for folder in (V1, tmp_path))
    for old, new in zip(stored, written, strict=True):
        for key, value in old.items():
            assert new[key] == (pytest.approx(value, rel=1e-9, abs=0) if isinstance(value, float) else value)


def test_a_design_reloads_exactly(designed, tmp_path):
    milac_hw.save_design(milac_hw.load_design(designed), tmp_path)
    for name in ("design.json", "board.s9p", "ideal.cir", "bias.csv"):
        assert (tmp_path / name).read_bytes() == (designed / name).read_bytes()


def test_codebooks_and_calibrations_are_saved_as_they_were_loaded(tmp_path):
    milac_hw.save_codebook(milac_hw.load_codebook(V1), tmp_path)
    milac_hw.save_calibration(milac_hw.load_calibration(V1), tmp_path)
    assert np.array_equal(milac_hw.load_codebook(tmp_path).states, milac_hw.load_codebook(V1).states)
    assert np.array_equal(milac_hw.load_calibration(tmp_path).misfits, milac_hw.load_calibration(V1).misfits)


def test_large_arrays_reload_exactly(tmp_path):
    book = milac_hw.load_codebook(V1)
    book = replace(book, states=np.random.default_rng(0).normal(size=(5000, 5)))
    CODEBOOK.write(tmp_path, book)
    assert np.array_equal(milac_hw.load_codebook(tmp_path).states, book.states)


def test_migrations_run_in_order():
    steps = {1: lambda old: old | {"notes": ["one"]}, 2: lambda old: old | {"notes": [*old["notes"], "two"]}}
    assert replace(DESIGN, version=3, migrations=steps).read(V1).notes == ("one", "two")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 99', "upgrade"),
        ("milac-design", "milac-plan", "expected a milac-design file"),
        ('"inductor_q": 100.0', '"inductor_q": -1', "inductor_q must be positive"),
        ('"passive_power": 10.0', '"passive_power": 0', "passive_power"),
        ('"state": {"shape": [5]', '"state": {"shape": [6]', "damaged at state"),
        ('"design": {', '"design": {{', "not valid JSON"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(tmp_path, old, new, cause):
    (tmp_path / "design.json").write_bytes((V1 / "design.json").read_bytes())
    run("yield", edit(tmp_path / "design.json", old, new)).refused("design.json", cause)
