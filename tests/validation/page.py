"""Writes tables and pictures into the documentation."""

import io
import re

import matplotlib.pyplot as plt
from PIL import Image
from validate import ROOT

plt.switch_backend("agg")
plt.rcParams.update({"font.size": 9, "axes.titlesize": 9, "legend.frameon": False, "lines.linewidth": 1.2})


class Page:
    def __init__(self, name, misses):
        self.path = ROOT / "docs" / name
        self.misses = misses

    def table(self, name, header, rows):
        """Replaces what stands between `<!-- name -->` and the next `<!-- end -->`."""
        lines = [" | ".join(map(str, row)) for row in [header, ["---"] * len(header), *rows]]
        table = "".join(f"| {line} |\n" for line in lines)
        print(table)
        pattern = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
        text, count = pattern.subn(lambda match: match[1] + table + match[2], self.path.read_text(encoding="utf-8"))
        assert count == 1, f"{self.path} has no place for `{name}`"
        self.path.write_text(text, encoding="utf-8")

    def bound(self, what, value, limit):
        if not abs(value) <= limit:
            self.misses.append(f"{what} is {value:.3g}, past {limit:.3g}")
        return value

    def picture(self, name, figure):
        file = io.BytesIO()
        figure.savefig(file, dpi=90)
        plt.close(figure)
        self.image(name, file)

    def image(self, name, file):
        """Saves a figure with few colours, which keeps the file small."""
        image = Image.open(file).convert("RGB").quantize(96, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
        image.save(ROOT / "docs/pictures" / f"{name}.png", optimize=True)


def panels(rows, columns, size):
    return plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)


def draw(axes, frame, name, limits, title=""):
    """Limits of both signs get a diverging colour map."""
    colours = plt.get_cmap("RdBu_r" if limits[0] < 0 else "viridis", 21)
    values = frame.values(name)
    levels = [limits[0] + (limits[1] - limits[0]) * i / colours.N for i in range(colours.N)] + [limits[1]]
    image = axes.tricontourf(*frame.points().T, frame.triangles(), values, levels, cmap=colours, extend="both")
    axes.set(aspect="equal", facecolor="0.8", xticks=[], yticks=[], title=title)
    return image


def colour_bar(figure, image, axes, label, **options):
    low, high = image.levels[[0, -1]]
    figure.colorbar(image, ax=axes, label=label, ticks=[low, (low + high) / 2, high], format="%.3g", **options)
