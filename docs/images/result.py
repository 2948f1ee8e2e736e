"""Draw result.png, the picture in the README, from the packaged `waterflood` example."""

import io
import tempfile
from pathlib import Path

from PIL import Image

import fvedg
from fvedg.examples import example_text

with tempfile.TemporaryDirectory() as folder:
    (path := Path(folder, "waterflood.toml")).write_text(example_text("waterflood"))
    case = fvedg.load_case(path, {"mesh.refine": 2, "method.tolerance": 1e-3})
best = fvedg.optimize(case.problem, method=case.method)

flood, rates = fvedg.plots.saturation(best, t=150), fvedg.plots.schedule(best)
for ax in flood.axes[:2]:
    ax.set_title(f"{ax.get_title('left')}, day 150", loc="left", fontsize=10.5, fontweight="bold")
gain = best.objective / best.initial_objective - 1
title = f"The optimised injection raises the net present value by {gain:.1%}"
rates.axes[0].set_title(title, loc="left", fontsize=10.5, fontweight="bold")
rates.set_size_inches(flood.get_figwidth(), 2.2)

parts = []
for figure in (flood, rates):
    figure.savefig(content := io.BytesIO(), dpi=110)
    parts.append(Image.open(content))
picture = Image.new("RGB", (parts[0].width, parts[0].height + parts[1].height), "white")
picture.paste(parts[0])
picture.paste(parts[1], (0, parts[0].height))
picture.save(Path(__file__).with_suffix(".png"), optimize=True)
