"""Draw the README's picture: a cascade that travels across a lattice, from one simulated run."""

from pathlib import Path

import matplotlib as mpl
import networkx as nx
import numpy as np
from PIL import Image

import tipcore as tc
import tiplab
from tiplab.page.style import COUNT_SHADES

PICTURE = Path("book/_static/cascade.gif")
ROWS, COLUMNS = 14, 60  # of patches
PIXELS = 12  # along the side of each
HABITAT = 0.07  # poor enough for a hole to spread
DISPERSAL = 0.6
SCALE = 120  # the population scale N
FULL = round(SCALE * (1 + HABITAT**0.5))
HOLE = 8  # the radius of the patches that start empty
TIMES = np.linspace(0, 270, 55)
SHADES = 12  # few, since chance flickers in every patch and a GIF pays for each


def main() -> None:
    lattice = nx.grid_2d_graph(ROWS, COLUMNS)
    patch = tc.two_patch(HABITAT, HABITAT, 0, N=SCALE).patches[0]
    model = tiplab.network_model(lattice, patch, DISPERSAL, cap="auto")
    start = [FULL * (np.hypot(row - ROWS // 2, column) > HOLE) for row, column in lattice]
    counts = tiplab.simulate(model, start, TIMES, runs=1, rng=1).values.reshape(-1, ROWS, COLUMNS)
    levels = np.minimum(counts * SHADES // round(1.4 * FULL), SHADES - 1).astype(np.uint8)
    palette = mpl.colormaps[COUNT_SHADES](np.linspace(0, 1, SHADES), bytes=True)[:, :3]
    frames = [Image.fromarray(each.repeat(PIXELS, 0).repeat(PIXELS, 1)) for each in levels]
    for frame in frames:
        frame.putpalette(palette.tobytes())
    frames[0].save(PICTURE, save_all=True, append_images=frames[1:], duration=150, loop=0)
    print(f"Wrote {PICTURE}, {PICTURE.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
