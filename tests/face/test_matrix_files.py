"""Blocks from `.npz` and `.mat` files, and matrices to them."""

import json

import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat, savemat

import sojourn as sj
from sojourn_service.cli.dispatch import execute

MM1 = {"down": 2, "local": -3, "up": 1}
BOUNDARY = {"boundary_down": 2, "boundary_local": -1, "boundary_up": 1}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_blocks_go_in_and_matrices_come_out(capsys):
    savemat("in.mat", {"A0": sparse.csc_array([[2.0]]), "local": -3, "up": 1, "note": "text"})
    np.savez("in.npz", **MM1, **BOUNDARY)
    assert execute(["solve", "in.npz", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["level"]["mean"] == pytest.approx(1)
    assert execute(["solve", "in.npz", "--out", "out.mat"]) == 0
    assert execute(["solve", "in.mat", "--blocks", "down=A0", "--out", "out.npz"]) == 0
    with np.load("out.npz") as found:
        assert [found["R"].item(), loadmat("out.mat")["R"][0, 0]] == pytest.approx([0.5, 0.5])


def test_several_jumps_lie_as_each_format_lays_them():
    jumps = np.arange(12).reshape(3, 2, 2) / 100
    rest = {"down": np.eye(2), "local": np.eye(2)}
    cells = np.empty(3, object)
    cells[:] = list(jumps)
    np.savez("a.npz", up=jumps, **rest)
    savemat("b.mat", {"up": np.dstack(jumps), **rest})
    savemat("c.mat", {"up": cells, **rest})
    for name in ("a.npz", "b.mat", "c.mat"):
        assert sj.load_chain(name) == sj.MG1(time="discrete", up=jumps, **rest)
    assert sj.load_chain("a.npz", up="down", down="up").kind == "gim1"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["part.npz"], "has no 'down'; it holds 'A0'"),
        (["objects.npz"], "Write dense arrays"),
        (["broken.mat"], "save -v7"),
        (["missing.mat"], "Cannot read missing.mat"),
        (["in.npz", "--blocks", "dwn=A0"], "no block 'dwn'"),
        (["in.npz", "--out", "in.npz"], "would overwrite"),
        (["in.npz", "--out", "out.txt"], ".npz or .mat"),
    ],
)
def test_mistakes_name_their_remedy(arguments, message, tmp_path, capsys):
    np.savez("in.npz", **MM1)
    np.savez("part.npz", A0=1)
    np.savez("objects.npz", **MM1 | {"down": sparse.csr_array([[2]])})
    (tmp_path / "broken.mat").write_text("# Created by Octave")
    assert execute(["solve", *arguments]) == 2
    assert message in capsys.readouterr().err
