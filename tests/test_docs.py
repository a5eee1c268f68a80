"""Every example and every snippet of the manual runs. `.ci/run` runs the README's two set-up commands."""

import re
import shlex
import shutil
import subprocess
import sys
from typing import get_args

import numpy as np
import pytest

import milac_hw
import touchstone
from examples import make_data
from milac_hw import plots
from milac_hw.bench.simulated.bench import SimulatedBench
from milac_hw.files.read.part_files import read_part_file
from milac_hw.files.spec import schema
from milac_hw.files.store.checkpoints import fingerprint
from milac_hw.tuning.tuner import achieved
from tests.support import ROOT, run, tool

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def snippets(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("spec", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.stem)
def test_example_specs(spec, tmp_path):
    summary = run("design", spec, "--out", tmp_path, "--json").ok().json
    assert summary["share_of_capacity"] > 0.8 and not summary["warnings"]
    assert all(rate <= summary["expected_sum_rate"] + 1e-3 for rate in summary["sum_rate_ignoring"].values())


def test_the_starter_has_the_chosen_board():
    paths = ROOT / "examples" / "chosen.toml", ROOT / "milac_hw" / "files" / "spec" / "starter.toml"
    assert len({fingerprint(milac_hw.load_spec(path).board) for path in paths}) == 1


def test_the_examples_data_are_what_their_script_makes(tmp_path):
    make_data.main(tmp_path)
    assert len(list(tmp_path.iterdir())) == 4
    for made in tmp_path.iterdir():
        read = (
            (lambda p: np.loadtxt(p, delimiter=",", skiprows=1))
            if made.suffix == ".csv"
            else (lambda p: touchstone.read(p).s)
        )
        np.testing.assert_allclose(read(made), read(ROOT / "examples" / made.name), atol=2e-9)


def test_lab_walkthrough(tmp_path):
    done = subprocess.run(
        [sys.executable, ROOT / "examples" / "lab_walkthrough.py", tmp_path], capture_output=True, errors="replace"
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "First suspect: cell 20" in done.stdout and done.stdout.count("Passed") == 2


def commands_of(page):
    """Run each of a page's commands, and return what they printed."""
    lines = [line for block in snippets(page, "sh") for line in re.findall(r"\bmilac (?:[^&\n])*", block)]
    return [
        run(*words, *["--jobs", "1"] * (words[0] in ("choose", "codebook", "yield", "compare"))).ok().out
        for words in (shlex.split(line, comments=True)[1:] for line in lines)
    ]


@pytest.mark.parametrize("page", ["README.md", "docs/studies.md", "docs/pcb.md"])
def test_command_snippets(checkout, page):
    assert len(commands_of(page)) > 1


def test_the_tutorial_ends_with_a_table_that_serves_the_true_board_and_channels(checkout):
    assert sum("R2 has collapsed" in out for out in commands_of("docs/tutorial.md")) == 1
    nominal, unit = milac_hw.load_design("nominal"), milac_hw.load_design("unit1")
    truth, spec = SimulatedBench(nominal.spec, 1).board, nominal.spec
    before, after = (achieved(truth, spec.radio, spec.goal, made.state).total("count") for made in (nominal, unit))
    assert after > max(0.97 * unit.expected_rate, before + 1, 0.8 * nominal.capacity)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_python_snippets(checkout, page, capsys):
    names = {}
    for block in snippets(page, "python"):
        exec(block, names)
    assert capsys.readouterr().out


def test_the_manuals_ngspice_bench(checkout):
    run("design", "examples/real_parts.toml", "--out", "out", "--no-report").ok()
    (checkout / "bench.cir").write_text(snippets("docs/simulators.md", "spice")[0])
    subprocess.run([tool("ngspice"), "-b", "bench.cir"], capture_output=True, check=True)
    table, s = np.loadtxt("column1.txt"), touchstone.read("out/board.s17p").s
    np.testing.assert_allclose(table[:, 1::3] + 1j * table[:, 2::3], s[:, :2, 0], atol=1e-6)


def test_the_manuals_part_files(tmp_path):
    kinds = []
    for block in snippets("docs/parts.md", "toml"):
        (tmp_path / "part.toml").write_text(block)
        kinds.append(read_part_file(tmp_path / "part.toml").kind)
    assert kinds == ["varactor", "switched", "dac", "inductor"]


def test_the_manual_names_every_key_and_public_name():
    def keys(section):
        for key, field in getattr(section, "model_fields", {}).items():
            yield key
            for inner in (field.annotation, *get_args(field.annotation)):
                yield from keys(inner)

    *pages, api = (
        (ROOT / f"docs/{name}.md").read_text(encoding="utf-8") for name in ("spec", "channels", "pcb", "python")
    )
    assert [key for key in keys(schema.SpecFile) if not re.search(rf"[`\[.{{] ?{key}[`\] ,]", "".join(pages))] == []
    assert [name for name in (*milac_hw.__all__, *plots.__all__) if not re.search(rf"`{name}\b", api)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    def anchors(path):
        headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    for name, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (name, anchor)
