import numpy as np
import plain
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imread

import mastersample as ms

PARK, LAKES, STREAMS = ms.examples.park(), ms.examples.lakes(), ms.examples.streams()


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_a_map_shows_every_site_with_strata_panels_and_uses(tmp_path):
    options = {"stratum": "block", "panels": [5, 3], "oversample": 2, "legacy": ms.examples.plots()}
    sample = ms.draw(PARK, "nz-south", **options)
    axes = sample.plot(tmp_path / "map.png")
    assert legend(axes) == [
        *("block east", "block north", "block west", "panel 1", "panel 2"),
        *("base (18)", "legacy (6)", "reserve (6)"),
    ]
    shown = np.vstack([marks.get_offsets() for marks in axes.collections[1:]])
    assert sorted(shown[:, 0]) == sorted(sample.x)
    assert imread(tmp_path / "map.png").std() > 0.05
    with pytest.raises(ms.OutputError, match="exists"):
        sample.plot(tmp_path / "map.png")


def test_a_hole_is_left_empty():
    figure = Figure((2, 2))
    clockwise = (
        shapely.box(0, 0, 9, 9, ccw=False).exterior,
        [shapely.box(3, 3, 6, 6, ccw=False).exterior],
    )
    axes = ms.plot_frame(plain.table(shapely.Polygon(*clockwise)), ax=figure.add_subplot())
    (canvas := FigureCanvasAgg(figure)).draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, 0]
    hole, ground = axes.transData.transform([(4.5, 4.5), (1.5, 1.5)]).astype(int)
    assert pixels[hole[1], hole[0]] == 255 > pixels[ground[1], ground[0]]


def test_users_text_is_not_read_as_mathematics(tmp_path):
    axes = ms.plot_frame(plain.strips(cost=[r"$\oops$", "_low", None]), "cost", tmp_path / "f.png")
    assert len(legend(axes)) == 3


@pytest.mark.parametrize("frame", [PARK, LAKES, STREAMS], ids=["polygons", "points", "lines"])
def test_the_voronoi_plot_has_a_cell_for_each_site(frame):
    sample = ms.draw(frame, method="grts", seed=1, n=17)
    axes = ms.plot_balance(sample, ax=Figure().add_subplot())
    cells = axes.collections[1].get_paths()
    sites = np.column_stack([sample.x, sample.y])
    assert [cell.contains_points(sites).sum() for cell in cells] == [1] * 17
