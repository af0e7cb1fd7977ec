"""Draw docs/images/designs.png. Every other picture comes from an example on its page."""

from pathlib import Path

import matplotlib.pyplot as plt

USE_STRESS = 0.15
PATHS = {
    "Constant stress: three groups": [([0, 1], [level, level]) for level in (0.5, 0.75, 1.0)],
    "Step stress: one group": [([0, 0.4, 0.4, 0.7, 0.7, 1], [0.5, 0.5, 0.75, 0.75, 1, 1])],
    "Ramps: two groups": [([0, 1], [0, 0.7]), ([0, 0.65], [0, 1])],
}

figure, axes = plt.subplots(1, 3, figsize=(9, 2.6), sharey=True, layout="constrained")
for ax, (title, paths) in zip(axes, PATHS.items(), strict=True):
    for time, stress in paths:
        ax.plot(time, stress, color="#0072B2", linewidth=2)
    ax.axhline(USE_STRESS, color="grey", linestyle="--")
    ax.text(1, USE_STRESS + 0.03, "normal use", color="dimgrey", horizontalalignment="right")
    ax.set(title=title, xlabel="Time", xticks=[], yticks=[], xlim=(0, 1), ylim=(0, 1.1))
    ax.spines[["top", "right"]].set_visible(False)
axes[0].set_ylabel("Stress")
figure.savefig(Path(__file__).parents[1] / "images" / "designs.png", dpi=110)
