import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import bbqp
from bbqp.exact.parameters import ProofParameters

P = bbqp.generate("maxcut", 24, 30, rng=0)
SHORT_TASKS = ProofParameters(task_nodes=2000)


def resume(p, path, **options):
    return bbqp.solve(p, method="exact", checkpoint=path, rng=0, parameters=SHORT_TASKS, **options)


@pytest.mark.parametrize("keep", [1, 3])
def test_a_proof_adds_up_over_many_runs(tmp_path, keep):
    results = [resume(P, tmp_path / "proof", max_rounds=2, keep=keep)]
    while results[-1].status != "optimal":
        results.append(resume(P, tmp_path / "proof", max_rounds=2, keep=keep))
        assert len(results) < 2000
    whole = bbqp.solve(P, method="exact", keep=keep)
    assert len(results) > 1 and min(each.bound for each in results) == whole.value
    assert [s.value for s in results[-1].solutions] == [s.value for s in whole.solutions]
    assert [path.name for path in tmp_path.iterdir()] == ["proof"]


def best_beside_a_tree(path):
    if not (path.exists() and b"/heads" in path.read_bytes()):
        return -np.inf
    with np.load(path) as saved:
        return max(map(P.value, saved["x"], saved["y"]))


def test_it_resumes_after_kill_9(tmp_path):
    path, afresh = tmp_path / "proof", bbqp.solve(P, method="exact", time_limit=0, rng=0).value
    code = f"""
import time, bbqp
from bbqp.exact import checkpoint, frontier
whole, checkpoint.INTERVAL = frontier.explore, 0
frontier.explore = lambda *order: time.sleep(0.05) or whole(*order[:-1], 100)
bbqp.solve(bbqp.generate("maxcut", 24, 30, rng=0), method="exact", checkpoint={str(path)!r})
"""
    with subprocess.Popen([sys.executable, "-c", code]) as child:
        try:
            while best_beside_a_tree(path) <= afresh:
                assert child.poll() is None
                time.sleep(0.02)
        finally:
            child.kill()
    assert best_beside_a_tree(path) == resume(P, path, time_limit=0).value > afresh
    result = resume(P, path)
    assert (result.value, result.optimal) == (bbqp.solve(P, method="exact").value, True)


@pytest.mark.parametrize(
    "other",
    [
        P.with_linear(c=P.c + 1),
        P.with_linear(offset=1),
        bbqp.Problem(-P.Q, -P.c, -P.d, sense="min"),
    ],
)
def test_another_problems_checkpoint_is_refused_and_kept(tmp_path, other):
    resume(P, path := tmp_path / "proof", max_rounds=1)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="another problem"):
        resume(other, path)
    assert path.read_bytes() == before


def test_a_damaged_checkpoint_is_refused_and_kept(tmp_path):
    resume(P, path := tmp_path / "proof.npz", max_rounds=1)
    sound = path.read_bytes()
    with np.load(path) as archive:
        members = {name: a[:0] if "heads" in name else a for name, a in archive.items()}
    np.savez(path, **members)
    place = sound.index(b"\x93NUMPY") + 130
    flipped = sound[:place] + bytes([sound[place] ^ 1]) + sound[place + 1 :]
    for damaged in path.read_bytes(), b"", sound[: len(sound) // 2], flipped:
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged"):
            resume(P, path)
        assert path.read_bytes() == damaged


@pytest.mark.long
def test_version_1_still_resumes(tmp_path):
    stored = Path(__file__).parent.parent / "formats"
    p = bbqp.read(stored / "checkpoint-problem.npz")
    (path := tmp_path / "proof").write_bytes((stored / "checkpoint-1.npz").read_bytes())
    best = bbqp.solve(p, method="exact").value
    assert resume(p, path, time_limit=0).value == best
    assert resume(p, path).bound == best
