"""Assembly, against measurements simulated by connecting loads in scikit-rf."""

import itertools

import numpy as np
import pytest
import skrf

import touchstone
from tests.touchstone_io.samples import OPTIONS, TWO_PORT, assert_close, data, network, pattern, random_s

BOARD = random_s(4)
PAIRS = list(itertools.combinations(range(1, 5), 2))
LOADS = {1: 0.2j, 2: -0.3, 3: 0.1 + 0.1j, 4: 1.0}


def measure(s, ports, loads=None):
    """What an analyser on `ports` sees, with a load on every other port."""
    seen = network(s)
    for port in range(s.shape[1], 0, -1):
        if port not in ports:
            load = np.zeros((len(s), 1, 1)) + np.reshape((loads or {}).get(port, 0), (-1, 1, 1))
            seen = skrf.network.connect(seen, port - 1, network(load), 0)
    order = [sorted(ports).index(port) for port in ports]
    return seen.s[:, order][:, :, order]


@pytest.fixture
def bench(save):
    def bench(groups, loads=None, s=BOARD, one_path=False):
        keep = [1, 0] if one_path else 1
        return [
            save(
                OPTIONS + data(measure(s, ports, loads) * keep),
                f"u7_P{'_P'.join(map(str, ports))}.s{len(ports)}p",
            )
            for ports in groups
        ]

    return bench


def test_all_pairs_in_either_order(bench):
    groups = [pair[::-1] if sum(pair) % 2 else pair for pair in PAIRS]
    result = touchstone.assemble(bench(groups))
    assert_close(result.network.s, BOARD)
    assert result.measured.all() and result.corrected and result.missing_pairs == ()
    assert (result.counts == 1 + 2 * np.eye(4)).all()
    assert [block.ports for block in result.blocks] == groups
    assert result.terminations.shape == (3, 4) and not result.terminations.any()
    assert result.network.name == "u7"


@pytest.mark.parametrize(
    ("ports", "groups"),
    [(4, PAIRS), (6, [(1, 2, 3, 4), (6, 5, 2, 1), (3, 4, 5, 6)]), (4, [(1, 2, 3), (1, 4), (2, 3, 4)])],
)
def test_terminations_are_corrected_exactly(bench, ports, groups):
    s = random_s(ports)
    paths = bench(groups, LOADS, s)
    result, naive = touchstone.assemble(paths, terminations=LOADS), touchstone.assemble(paths)
    assert result.corrected
    assert_close(result.network.s, s)
    assert np.nanmax(result.reflection_spread) < 1e-12
    assert abs(naive.network.s - s).max() > 0.01 and np.nanmax(naive.reflection_spread) > 0.01


def test_terminations_as_a_number_a_file_or_both(bench, save):
    varying = np.array([0.1, 0.2j, -0.3])
    load = save(OPTIONS + data(varying.reshape(3, 1, 1)), "load.s1p")
    for given, loads in [
        (0.1j, dict.fromkeys(range(1, 5), 0.1j)),
        (load, dict.fromkeys(range(1, 5), varying)),
        ({2: str(load), 3: -0.2}, {2: varying, 3: -0.2}),
    ]:
        assert_close(touchstone.assemble(bench(PAIRS, loads), terminations=given).network.s, BOARD)


def test_missing_pairs_stay_unknown_and_uncorrected(bench):
    result = touchstone.assemble(bench([(1, 2), (1, 3), (2, 3), (1, 4)], LOADS), ports=5, terminations=LOADS)
    assert result.missing_pairs == ((1, 5), (2, 4), (2, 5), (3, 4), (3, 5), (4, 5))
    assert (np.isnan(result.network.s) == ~result.measured).all()
    assert not result.corrected
    assert_close(result.network.s[:, 3, 0], measure(BOARD, (1, 4), LOADS)[:, 1, 0])
    assert np.isnan(result.reflection_spread).tolist() == [False, False, False, True, True]
    assert (result.terminations == [*LOADS.values(), 0]).all()


def test_missing_pair_between_matched_ports_does_not_stop_the_correction(bench):
    loads = {1: 0.3, 2: 0.2j}
    result = touchstone.assemble(bench(PAIRS[:-1], loads), terminations=loads)
    assert result.corrected and result.missing_pairs == ((3, 4),)
    assert_close(result.network.s, np.where(result.measured, BOARD, np.nan))


def test_repeats_are_averaged_and_their_spread_reported(save):
    offsets = [0, 0.03, -0.06]
    paths = [
        save(OPTIONS + data(pattern(2) + np.diag([offset, 0])), f"a_P1_P{port}.s2p")
        for port, offset in enumerate(offsets, 2)
    ]
    result = touchstone.assemble(paths)
    assert_close(result.network.s[:, 0, 0], pattern(2)[:, 0, 0] - 0.01)
    assert_close(result.reflection_spread, [0.09, np.nan, np.nan, np.nan])


def test_one_path_analyser(bench):
    paths = bench(itertools.permutations(range(1, 5), 2), LOADS, one_path=True)
    with pytest.warns(touchstone.TouchstoneWarning, match="not measured"):
        forward = touchstone.assemble(paths[:1], ports=4, terminations=LOADS)
    assert forward.measured[:2, :2].tolist() == [[True, False], [True, False]]
    assert (1, 2) in forward.missing_pairs and not forward.corrected
    with pytest.warns(touchstone.TouchstoneWarning, match="11 more like it"):
        assert_close(touchstone.assemble(paths, terminations=LOADS).network.s, BOARD)


@pytest.mark.parametrize("name", ["board.s4p", "prototype_P2.s4p", "board.txt", "b_P1_P2_P3_P4.s4p"])
def test_whole_file_needs_no_correction(save, name):
    result = touchstone.assemble([save(OPTIONS + data(BOARD), name)], terminations=0.5)
    assert_close(result.network.s, BOARD)
    assert result.corrected and result.blocks[0].ports == (1, 2, 3, 4)


@pytest.mark.parametrize(
    "name",
    [
        "u_P12_P3.s2p",
        "P12P3.S2P",
        "chip1_p12-p3.s2p.txt",
        "f_2p4_P12_P03.ts",
        "uP12P3.s2p",
        "u port12 port3.s2p",
    ],
)
def test_ports_from_names(save, name):
    assert touchstone.assemble([save(TWO_PORT, name)]).blocks[0].ports == (12, 3)


MANIFESTS = {
    "ports.csv": "file,ports\nraw/a b.s2p,3 1\nb_P1_P2.s2p,2-3\n",
    "columns.csv": "note,Port 2,Port 1,File\nx,1,3,raw\\a b.s2p\n,3.0,2E+00,b_P1_P2.s2p\n",
    "spilled.csv": "file,ports\nraw/a b.s2p,3,1\nb_P1_P2.s2p,P2P3\n",
    "excel.csv": 'Unit 7, run 2;\r\nFILE;PORTS\r\n;\r\n"raw/a b.s2p";"3, 1"\r\nb_P1_P2.s2p;P2_P3\r\n'.encode(
        "utf-8-sig"
    ),
    "unicode.txt": "file\tport_a\tport_b\nraw/a b.s2p\t3\t1\nb_P1_P2.s2p\t2\t3\n".encode("utf-16"),
    "bare.csv": "raw/a b.s2p,3,1\nb_P1_P2.s2p,2,3\n",
    "list.toml": '"raw/a b.s2p" = [3, 1]\n"b_P1_P2.s2p" = [2, 3]\n',
}


@pytest.mark.parametrize("name", MANIFESTS)
def test_manifests(save, name):
    files = [save(TWO_PORT, "raw/a b.s2p"), save(TWO_PORT, "b_P1_P2.s2p")]
    result = touchstone.assemble([save(MANIFESTS[name], name)])
    assert [(block.path, block.ports) for block in result.blocks] == [(files[0], (3, 1)), (files[1], (2, 3))]
    assert_close(result.network.s[:, 0, 2], pattern(2)[:, 1, 0])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("", "lists no files"),
        ("a.s2p,3.1\n", "line 2: '3.1' is not a list of ports"),
        ("a.s2p,01-Feb\n", "line 2: .*a date"),
        ("a.s2p,-1 2\n", "line 2: .*not a list of ports"),
        ("a.s2p,1 2 3\n", "line 2: a.s2p is a 2-port"),
        ("a.s2p,0 1\n", "line 2: .*between 1 and"),
        ("a.s2p,1 2\na.s2p,1 3\n", "line 3: a.s2p is given twice"),
        ("absent.s2p,1 2\n", "line 2: .*absent.s2p: cannot be read"),
        ('"a.s2p,1 2\n', "line 2: a quote"),
    ],
)
def test_bad_manifests(save, rows, cause):
    save(TWO_PORT, "a.s2p")
    with pytest.raises(touchstone.TouchstoneError, match=rf"list\.csv.*{cause}"):
        touchstone.assemble([save("file,ports\n" + rows, "list.csv")])


@pytest.mark.parametrize(
    ("name", "text", "options", "cause"),
    [
        ("b_P1_P3.s2p", TWO_PORT.replace("\n2 ", "\n2.001 "), {}, "point 2 is at 2001000000 Hz"),
        ("b_P1_P3.s2p", OPTIONS + data(pattern(2, 3)), {}, "frequencies .* differ"),
        ("b_P1_P3.s2p", TWO_PORT.replace("R 50", "R 75"), {}, "port 1 is 75 ohms, but 50 in .*a_P1_P2"),
        ("b_13.s2p", TWO_PORT, {}, "does not say which ports"),
        ("b_P3_P3.s2p", TWO_PORT, {}, "one port twice"),
        ("b_P1_P99999.s2p", TWO_PORT, {}, "between 1 and 4096"),
        ("b.csv", "file,ports\n", {}, "given alone"),
        ("b_P1_P3.s2p", TWO_PORT, {"ports": 2}, "between 1 and 2"),
        ("b_P1_P3.s2p", TWO_PORT, {"ports": 10**6}, "limit"),
        ("b_P1_P3.s2p", TWO_PORT, {"terminations": 50}, "not an impedance"),
        ("b_P1_P3.s2p", TWO_PORT, {"terminations": np.nan}, "is nan"),
        ("b_P1_P3.s2p", TWO_PORT, {"terminations": {0: 0.1}}, "ports are 1 to 3"),
        ("b_P1_P3.s2p", OPTIONS + data(np.array([np.eye(2)] * 2)), {"terminations": 1}, "resonates"),
    ],
)
def test_files_that_do_not_fit(save, name, text, options, cause):
    with pytest.raises(touchstone.TouchstoneError, match=cause):
        touchstone.assemble([save(TWO_PORT, "a_P1_P2.s2p"), save(text, name)], **options)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TWO_PORT, "one-port"),
        (OPTIONS + data(pattern(1, 3)), "frequencies"),
        ("# RI R 75\n" + data(pattern(1)), "75 ohms"),
        (OPTIONS + data(20 * pattern(1)), "no passive termination"),
    ],
)
def test_termination_files_that_do_not_fit(save, text, cause):
    with pytest.raises(touchstone.TouchstoneError, match=f"load.*{cause}"):
        touchstone.assemble([save(TWO_PORT, "a_P1_P3.s2p")], terminations=save(text, "load"))


def test_no_files():
    with pytest.raises(touchstone.TouchstoneError, match="no files"):
        touchstone.assemble([])


def test_manifest_finds_a_name_with_decomposed_accents(save):
    save(TWO_PORT, "unit\u00e9.s2p")
    result = touchstone.assemble([save("file,ports\nunite\u0301.s2p,2 1\n", "list.csv")])
    assert result.blocks[0].ports == (2, 1)
