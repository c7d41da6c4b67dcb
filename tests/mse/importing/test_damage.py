"""Whatever is done to a file, its reader gives a result or one clear error. The seeds are fixed."""

import random
import re
import shutil

import pytest

import mse
from mse.importing.sources import Where, draft_from
from tests import sources

pytestmark = pytest.mark.filterwarnings("ignore::mse.ScenarioWarning")

JUNK = [b"", b"0", b"-1", b"1e999", b"nan", b"99999999999", b"0.5", b"abc", b'"', b"(", b",", b"\n", b"\xff\x00", b"{"]
TRIALS = 40


def damaged(raw, chance):
    lines, words = raw.split(b"\n"), list(re.finditer(rb"[^\s,]+", raw))
    line, place = chance.randrange(len(lines)), chance.randrange(len(raw))
    word = chance.choice(chance.choice([words, words[:20]]))  # headers are short, and matter most
    return chance.choice(
        [
            raw[:place],
            raw[:place] + chance.randbytes(3) + raw[place + 3 :],
            raw[:place] + raw[place + chance.randrange(200) :],
            b"\n".join(lines[:line] + lines[line + 1 :]),
            b"\n".join(lines[: line + 1] + lines[line:]),
            *[raw[: word.start()] + chance.choice(JUNK) + raw[word.end() :]] * 3,
        ]
    )


def refusals(files, read, folder):
    refused = 0
    for seed in range(TRIALS):
        chance = random.Random(seed)
        raw = (file := chance.choice(files)).read_bytes()
        file.write_bytes(damaged(raw, chance))
        try:
            read()
        except mse.InputError as error:
            refused += 1
            assert all(problem.startswith(str(folder)) and "\n" not in problem for problem in error.problems), seed
        file.write_bytes(raw)
    return refused


@pytest.mark.parametrize(
    "write",
    [
        sources.asap_input,
        sources.asap_results,
        sources.ss3_report,
        sources.lowestoft,
        sources.age_tables,
        sources.catch_table,
        sources.workbook,
        sources.older_ss3_report,
        sources.bam_results,
        sources.flr_frame,
        sources.spict_table,
        sources.jabba_files,
        sources.cmsy_files,
        sources.data_sheet,
    ],
)
def test_a_damaged_source_is_refused_or_read(tmp_path, write):
    (folder := tmp_path / "source").mkdir()
    source = write(folder, True) if write is sources.data_sheet else write(folder)

    def read():
        shutil.rmtree(tmp_path / "new", ignore_errors=True)
        try:
            mse.init(tmp_path / "new", source, stock="A" if write is sources.cmsy_files else None)
        except mse.InputError as error:
            assert "The scenario is written" in str(error) or not (tmp_path / "new").exists()
            raise

    assert refusals(sorted(folder.iterdir()), read, tmp_path) > TRIALS / 4


@pytest.mark.parametrize(
    "write",
    [
        sources.asap_input,
        sources.asap_results,
        sources.ss3_report,
        sources.older_ss3_report,
        sources.bam_results,
        sources.workbook,
    ],
)
def test_a_file_that_is_cut_short_is_always_refused(tmp_path, write):
    raw = (path := write(tmp_path)).read_bytes()
    for size in range(0, len(raw) - 60, len(raw) // 40):
        path.write_bytes(raw[:size])
        with pytest.raises(mse.InputError, match=path.name):
            draft_from(path, Where())


@pytest.mark.parametrize("pattern", ["scenario.yaml", "*.csv"])
def test_a_damaged_scenario_or_table_is_refused_or_read(tmp_path, pattern):
    mse.init(folder := tmp_path / "new", sources.asap_input(tmp_path, released=0.5))
    assert refusals(sorted(folder.glob(pattern)), lambda: mse.check(folder), folder) > TRIALS / 4
