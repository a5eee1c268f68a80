import numpy as np
import pytest
import skrf

import touchstone
from tests.touchstone_io.samples import TWO_PORT, assert_close, network, pattern, random_s


def numbers(path):
    lines = [line for line in path.read_text(encoding="utf-8").splitlines() if line[0] not in "!#["]
    return np.array(" ".join(lines).split(), dtype=float)


def read_with_skrf(path):
    read = skrf.Network()
    read.read_touchstone(str(path))
    return read


@pytest.mark.parametrize(
    ("version", "parameter", "value"), [(1, "Y", 3), (1, "Z", 1 / 3), (2, "Y", 1 / 25), (2, "Z", 25)]
)
def test_normalisation_of_25_ohms_at_a_75_ohm_reference(tmp_path, version, parameter, value):
    path = tmp_path / "a.s1p"
    touchstone.write(network(np.full((1, 1, 1), -0.5), 75), path, version=version, parameter=parameter)
    assert_close(numbers(path), [1e9, value, 0])


@pytest.mark.parametrize("ports", [1, 2, 6])
@pytest.mark.parametrize("form", ["RI", "MA", "DB"])
@pytest.mark.parametrize(("version", "parameter"), [(1, "S"), (1, "Z"), (2, "S"), (2, "Y"), (2, "Z")])
def test_scikit_rf_reads_what_is_written(tmp_path, ports, form, version, parameter):
    original = network(random_s(ports), 75 if version == 1 else 30 + 10 * np.arange(ports))
    path = tmp_path / f"a.s{ports}p"
    touchstone.write(original, path, version=version, parameter=parameter, form=form)
    read = read_with_skrf(path)
    assert_close(read.s, original.s)
    assert (read.z0 == original.z0).all()


def test_zero_in_decibels_is_finite(tmp_path):
    thru = network(np.array([[[0, 1], [1, 0]]]))
    touchstone.write(thru, tmp_path / "a.s2p", form="db")
    assert numbers(tmp_path / "a.s2p").tolist() == [1e9, -400, 0, 0, 0, 0, 0, -400, 0]


@pytest.mark.parametrize("version", [1, 2])
def test_text_stays_inert(tmp_path, version):
    original = network(pattern(2))
    original.comments = "50 Ω\r3 1 2\n Port Impedance 75 0 75 0\n Gamma 1\u2028# Hz Z\0\n Port[1] = x\udc80"
    original.port_names = ["in\n4 5 6", "Ω\r[End]"]
    touchstone.write(original, tmp_path / "a.s2p", version=version)
    for read in (touchstone.read(tmp_path / "a.s2p"), read_with_skrf(tmp_path / "a.s2p")):
        assert (read.s == original.s).all()
        assert (read.z0 == 50).all()
        assert read.comments.startswith("50 ohm\n3 1 2\n")
        assert read.port_names == ["in 4 5 6", "ohm [End]"]
    assert (tmp_path / "a.s2p").read_bytes().isascii()


@pytest.mark.parametrize("version", [1, 2])
def test_noise_is_kept(save, tmp_path, version):
    original = touchstone.read(save(TWO_PORT.replace("50", "75") + "1 0.8 0.3 40 0.2\n3 1 0.4 50 0.3\n", "a.s2p"))
    touchstone.write(original, tmp_path / "b.s2p", version=version)
    read = touchstone.read(tmp_path / "b.s2p")
    assert read.noise_freq.f.tolist() == [1e9, 3e9]
    np.testing.assert_allclose(read.noise, original.noise, rtol=1e-10)


def test_exactly_the_path_given(tmp_path):
    touchstone.write(network(pattern(3)), str(tmp_path / "board_2.4GHz"))
    assert [path.name for path in tmp_path.iterdir()] == ["board_2.4GHz"]


def tee_at_second_point():
    return network(np.array([np.zeros((3, 3)), np.round(2 / 3 - np.eye(3), 12)]))


@pytest.mark.parametrize(
    ("original", "options", "cause"),
    [
        (tee_at_second_point(), {"parameter": "Y"}, "no Y matrix at 2000000000 Hz"),
        (tee_at_second_point(), {"parameter": "Z"}, "no Z matrix at 2000000000 Hz"),
        (network(pattern(3) * [1, 1, np.nan]), {}, "NaN or infinity in S13, S23, S33"),
        (network(pattern(3), [50, 75, 50]), {}, "use version=2"),
        (network(pattern(3), 50 + 1j), {"version": 2}, "renormalize"),
        (network(pattern(3), [[50], [51]]), {"version": 2}, "renormalize"),
        (network(pattern(2)), {}, "the name says 3 ports"),
        (skrf.Network(), {}, "at least one frequency"),
        (network(pattern(3)), {"version": 3}, "the version is 3"),
        (network(pattern(3)), {"form": "XY"}, "the form is 'XY'"),
    ],
)
def test_refusal_leaves_the_old_file(save, original, options, cause):
    path = save("old")
    with pytest.raises(touchstone.TouchstoneError, match=cause):
        touchstone.write(original, path, **options)
    assert path.read_text() == "old"


def test_failure_midway_leaves_the_old_file_and_no_draft(save, monkeypatch):
    def full_disk(*args, **kwargs):
        raise OSError(28, "No space left on device")

    path = save("old")
    monkeypatch.setattr(skrf.Network, "write_touchstone", full_disk)
    with pytest.raises(touchstone.TouchstoneError, match="No space left"):
        touchstone.write(network(pattern(3)), path)
    assert {file.name: file.read_text() for file in path.parent.iterdir()} == {"board.s3p": "old"}


@pytest.mark.parametrize("name", [".", "absent/a.s3p"])
def test_unwritable_path(tmp_path, name):
    with pytest.raises(touchstone.TouchstoneError, match="cannot be written"):
        touchstone.write(network(pattern(3)), tmp_path / name)
