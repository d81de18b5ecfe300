"""Score three reconstructions of one part: `python examples/evaluate.py [folder]` writes evaluate.png."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import trimesh_emd as te

DATA = Path(__file__).resolve().parent.parent / "data"

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
scan = te.as_simplices(DATA / "scan.ply").vertices
rng = np.random.default_rng(0)
predictions = {
    "Even": scan,
    "Noisy": scan + rng.normal(0.0, 1.5, scan.shape),
    "Thin on the left": scan[(scan[:, 0] > 0) | (rng.random(len(scan)) < 0.5)],
}
reports = [te.evaluate(points, DATA / "part.ply", threshold=2.0) for points in predictions.values()]

figure = Figure(figsize=(10, 3.9), layout="constrained")
panels = figure.subplots(1, 3)
limit = 1.5 * max(report.emd.value for report in reports)
for panel, (name, points), report in zip(panels, predictions.items(), reports, strict=True):
    scores = (
        f"EMD {report.emd.lower_bound:.2f} to {report.emd.value:.2f} mm\n"
        f"Chamfer {report.chamfer_l1:.2f} mm, F-score {report.fscore:.2f}"
    )
    print(f"{name}: {scores}".replace("\n", ", "))
    upwards = np.argsort(points[:, 2])
    dots = panel.scatter(*points[upwards, :2].T, 7, report.emd.source.distance[upwards], vmin=0, vmax=limit)
    panel.set(title=name, xlabel=scores, xticks=[], yticks=[], xlim=(-56, 56), ylim=(-56, 56), aspect=1)
    panel.set_frame_on(False)
figure.colorbar(dots, ax=panels, label="distance moved (mm)", shrink=0.8, extend="max")
figure.savefig(folder / "evaluate.png", dpi=110)
print(f"wrote {folder / 'evaluate.png'}")
