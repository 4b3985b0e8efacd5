import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import sparse

import bbqp


def test_the_block_comes_first_under_its_names():
    p = bbqp.Problem([[-5, -6], [-7, 3]], labels=(["a", "$b^$"], ["c", "d"]))
    ax = bbqp.plot.block(p, bbqp.solve(p))
    ax.figure.draw_without_rendering()
    assert ax.images[0].get_array().tolist() == [[3, -7], [-6, -5]]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["$b^$", "a"]


def test_a_huge_sparse_matrix_is_averaged_down():
    A = sparse.coo_array(([4, -1], ([5, 70_000], [90_000, 3])), shape=(10**5, 10**5))
    image = bbqp.plot.block(A, bbqp.max_submatrix(A)).images[0].get_array()
    assert max(image.shape) <= 300 and image[0, 0] == 4


def test_progress_ends_at_the_value_and_the_bound():
    result = bbqp.solve(bbqp.generate("random", 150, 150, rng=0), max_rounds=5, rng=0)
    lines = bbqp.plot.progress(result).lines
    assert [line.get_ydata()[-1] for line in lines] == [result.value, result.bound]


@pytest.mark.parametrize("A", [np.zeros((0, 2)), np.zeros((2, 2)), np.eye(2)])
def test_save(tmp_path, A):
    bbqp.plot.save(tmp_path / "a.png", bbqp.cut_norm(A), A)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("extra", "package"), [("plot", "matplotlib"), ("dimod", "dimod")])
def test_a_missing_extra_says_how_to_install_it(extra, package):
    code = f"import sys; sys.modules['{package}'] = None; import bbqp; bbqp.{extra}"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert f'pip install ".[{extra}]"' in done.stderr


@pytest.mark.parametrize("size", [12, 400])
def test_each_block_is_outlined(size, tmp_path):
    A = np.zeros((size, size))
    A[:4, :4], A[3:9, 6:9] = 9, 3
    found = bbqp.blocks(A, 3, threshold=2.5, rng=0)
    ax = bbqp.plot.block(A, found)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["1: 4 × 4, adds 104", "2: 6 × 3, adds 9"]
    assert [np.ptp(line.get_ydata()) for line in ax.lines] == [4, 6]
    for name, each in {"some": found, "none": []}.items():
        bbqp.plot.save(tmp_path / f"{name}.png", each, A)
        assert (tmp_path / f"{name}.png").stat().st_size > 1000


@pytest.mark.parametrize("name", ["a.pdf", "a.svg"])
def test_labels_that_cannot_be_printed(tmp_path, name):
    p = bbqp.Problem([[1, -1]], labels=(["\ufeffa"], ["b\x07", "c"]))
    bbqp.plot.save(tmp_path / name, bbqp.solve(p), p)
    if name == "a.svg":
        picture = ElementTree.parse(tmp_path / name).getroot()
        assert picture.get("width") == "396pt"  # one panel, as a solve in one step has no progress
