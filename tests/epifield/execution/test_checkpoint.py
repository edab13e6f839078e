import json
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles.toy_blocks import Weights, assert_drawn, draw

from epifield import InputError, Notice
from epifield.execution import Job, recorded_seed, settings, sub_checkpoint

IDENTITY = {"model": "sis", "seed": 7, "options": {"runs": 8, "shape": (2, 3)}}


def squares(computed, block):
    computed.append(block)
    return {"squares": np.arange(*block) ** 2.0, "file": np.array(block[0] > 0)}


def run(folder, blocks, identity=IDENTITY, label="squares"):
    """Check a run's numbers, and return the blocks it had to compute."""
    computed = []
    results = list(Job(lambda: identity, None, folder).map(squares, computed, blocks, label))
    for (start, stop), result in zip(blocks, results, strict=True):
        assert result["squares"].tolist() == [each * each for each in range(start, stop)]
        assert result["file"].item() is (start > 0)
    return sorted(computed)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_rerun_computes_only_the_rest(tmp_path, threads):
    blocks = [(each, each + 1) for each in range(12)]
    with settings(threads=threads):
        assert run(tmp_path / "new" / "folder", blocks[::2]) == blocks[::2]
        assert run(tmp_path / "new" / "folder", blocks) == blocks[1::2]
        assert run(tmp_path / "new" / "folder", blocks) == []


def test_another_cut_or_label_never_borrows_a_block(tmp_path):
    run(tmp_path, [(0, 2), (2, 4), (4, 6)])
    assert run(tmp_path, [(0, 4), (4, 6)]) == [(0, 4)]
    assert run(tmp_path, [(4, 6)], label="second round") == [(4, 6)]


def test_blocks_are_stored_while_an_earlier_one_still_runs(tmp_path):
    def wait_for_the_others(shared, block):
        for _ in range(3000):
            if block or len(list(tmp_path.glob("block-*"))) == 3:
                return {}
            time.sleep(0.01)
        raise AssertionError("the later blocks were never stored")

    with settings(threads=2):
        assert len(list(Job(dict, None, tmp_path).map(wait_for_the_others, None, range(4)))) == 4


def test_blocks_that_finished_unseen_are_stored_on_leaving(tmp_path):
    go, fourth_started = threading.Event(), threading.Event()

    def work(shared, block):
        if block == 3:
            fourth_started.set()
        if block:
            go.wait(30)
        return {}

    with settings(threads=2):
        for _ in Job(dict, None, tmp_path).map(work, None, range(4)):
            go.set()
            fourth_started.wait(30)
            break
    assert len(list(tmp_path.glob("block-*"))) >= 2


@given(position=st.floats(0, 1, exclude_max=True), flip=st.integers(1, 255), cut=st.booleans())
def test_damage_never_gives_wrong_numbers(tmp_path_factory, position, flip, cut):
    folder = tmp_path_factory.mktemp("damaged")
    run(folder, [(1, 40)])
    (path,) = folder.glob("block-*")
    content = bytearray(path.read_bytes())
    at = int(position * len(content))
    content[at] ^= flip
    path.write_bytes(content[:at] if cut else content)
    recomputed = run(folder, [(1, 40)])
    assert recomputed or not cut
    assert run(folder, [(1, 40)]) == []


def test_swapped_files_are_recomputed_among_other_work(tmp_path):
    blocks = [(each, each + 1) for each in range(6)]
    run(tmp_path, blocks[2:4])
    one, other = tmp_path.glob("block-*")
    contents = one.read_bytes(), other.read_bytes()
    other.write_bytes(contents[0])
    one.write_bytes(contents[1])
    with settings(threads=2):
        assert run(tmp_path, blocks) == blocks


def test_a_stored_pickle_is_not_loaded(tmp_path):
    def work(shared, block):
        return {"x": np.array(shared)}

    list(Job(dict, None, tmp_path).map(work, 1, [0]))
    (path,) = tmp_path.glob("block-*")
    with np.load(path) as stored:
        header = stored["__block__"]
    np.savez(path, x=np.array(1, dtype=object), __block__=header)
    assert list(Job(dict, None, tmp_path).map(work, 2, [0])) == [{"x": 2}]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 8}, "inputs: seed was 7 and is now 8. Repeat"),
        ({"options": {"runs": 9, "shape": (2, 3)}}, "inputs: options.runs was 8 and is now 9"),
        ({"clock": None}, "inputs: clock was absent and is now None"),
    ],
)
def test_other_inputs_are_refused_by_name(tmp_path, change, message):
    run(tmp_path, [(0, 2)])
    with pytest.raises(InputError, match=message):
        Job(lambda: IDENTITY | change, None, tmp_path)
    assert run(tmp_path, [(0, 2)]) == []


def test_equal_inputs_match_whatever_their_order_and_type(tmp_path):
    run(tmp_path, [(0, 2)], {"a": np.int64(1), "b": float("nan")})
    assert run(tmp_path, [(0, 2)], {"b": float("nan"), "a": 1.0}) == []


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("thesis.tex", "", "holds 'thesis.tex'"),
        ("checkpoint.json", "{", "damaged"),
        ("checkpoint.json", '{"epoch": 3}', "another program"),
        ("checkpoint.json", '{"format": "epifield checkpoint", "version": 2}', "format 2"),
    ],
)
def test_a_folder_that_holds_something_else_is_left_alone(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        Job(dict, None, tmp_path)
    with pytest.raises(InputError, match=message):
        sub_checkpoint(tmp_path, "markov")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, content)]


def test_what_is_not_a_folder_is_refused(tmp_path):
    (tmp_path / "file").touch()
    for checkpoint in (True, "", tmp_path / "file"):
        with pytest.raises(InputError, match="folder"):
            Job(dict, None, checkpoint)


def test_a_write_cut_short_does_not_spoil_the_folder(tmp_path):
    (tmp_path / ".partial-0123.json").write_text("{")
    assert run(tmp_path, [(0, 2)]) == [(0, 2)]


def test_the_seed_is_recorded(tmp_path):
    assert recorded_seed(None) is recorded_seed(tmp_path) is recorded_seed(tmp_path / "no") is None
    Job(lambda: {"seed": 2**100 + 1}, None, tmp_path)
    assert recorded_seed(str(tmp_path)) == 2**100 + 1


def test_parts_of_a_study_keep_apart(tmp_path):
    names = ["markov:link", "markov_link", "..", "a/b"]
    assert sub_checkpoint(None, "markov") is None
    for seed, name in enumerate(names):
        assert sub_checkpoint(tmp_path, name).parent == tmp_path
        run(sub_checkpoint(tmp_path, name), [(0, 2)], {"seed": seed})
    Job(lambda: {"seed": 9}, None, tmp_path)
    assert [recorded_seed(sub_checkpoint(tmp_path, name)) for name in names] == [0, 1, 2, 3]


def test_another_release_is_noticed(tmp_path):
    run(tmp_path, [(0, 2)])
    path = tmp_path / "checkpoint.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"epifield": "0.0.0"}))
    with pytest.warns(Notice, match="0.0.0"):
        assert run(tmp_path, [(0, 2)]) == []


@pytest.mark.filterwarnings("ignore:.*was begun by epifield")
def test_a_checkpoint_of_format_1_still_resumes(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("checkpoint-format-1"), tmp_path / "copy")
    assert recorded_seed(folder) == 7
    assert run(folder, [(0, 2), (2, 4), (4, 6)]) == [(2, 4)]


KILLED_MIDWAY = """
import sys, time
from epifield.execution import Job, settings
from oracles.toy_blocks import Weights, draw

def stall_at_six(weights, block):
    time.sleep(60 * (block >= 6))
    return draw(weights, block)

settings(threads=2)
for index, _ in enumerate(Job(dict, None, sys.argv[1]).map(stall_at_six, Weights(), range(10))):
    if index == 5:
        print(sorted({"dask", "distributed", "tqdm"} & set(sys.modules)), flush=True)
"""


def test_a_killed_process_is_resumed(tmp_path):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", KILLED_MIDWAY, tmp_path]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        needless_imports = process.stdout.readline()
        process.kill()
    assert needless_imports == "[]\n"
    results = list(Job(dict, None, tmp_path).map(draw, Weights(), range(10)))
    assert_drawn(results, range(10))
    assert [each["process"] == os.getpid() for each in results] == [False] * 6 + [True] * 4
