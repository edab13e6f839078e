"""Every notebook is committed with its figures, and runs at a reduced size."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


@pytest.mark.filterwarnings("ignore::epifield.Notice", "ignore:.*non-interactive")
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs(path, tmp_path, monkeypatch):
    cells = [c for c in json.loads(path.read_text("utf-8"))["cells"] if c["cell_type"] == "code"]
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(output["output_type"] == "error" for output in outputs)

    monkeypatch.setenv("EPIFIELD_QUICK", "1")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "notebook"}
    with plt.rc_context():
        for cell in cells:
            exec(compile("".join(cell["source"]), path.name, "exec"), namespace)
            for number in plt.get_fignums():
                plt.figure(number).draw_without_rendering()
            plt.close("all")
