import numpy as np
import plain
import pytest
import shapely

import mastersample as ms
from mastersample.kernels import sequence
from mastersample.kernels.hashing import DIGITS


def grid(levels=6, seed=1, cell_size=10):
    return ms.GridMasterSample(
        name="g", crs=plain.CRS, origin=(0, 0), cell_size=cell_size, seed=seed, levels=levels
    )


def test_tables_2_12_to_2_16_of_onkelinx():
    """Given the vignette's permutations in place of hashed ones, the kernel gives its ranks."""
    levels = [
        "32 10",
        "1023 3210 1210 3023",
        "03322001 12103123 02231003 13012312 10211302 23302031 32010201 01233132",
    ]
    ranks = [
        [7, 55, 51, 35, 42, 10, 14, 30],
        [23, 39, 19, 3, 58, 26, 46, 62],
        [15, 47, 43, 59, 22, 6, 2, 50],
        [31, 63, 11, 27, 38, 54, 18, 34],
        [21, 5, 41, 25, 20, 52, 0, 32],
        [37, 53, 57, 9, 36, 4, 48, 16],
        [61, 45, 1, 17, 8, 40, 12, 28],
        [13, 29, 33, 49, 56, 24, 60, 44],
    ]

    def permutation(cell):
        level, column, row = cell
        rows = levels[level].split()
        digits = [int(rows[2 * row + q % 2][2 * column + q // 2]) for q in range(4)]
        return DIGITS.tolist().index(digits)

    def child(cell, quadrant):
        return cell[0] + 1, 2 * cell[1] + quadrant // 2, 2 * cell[2] + quadrant % 2

    # A copy of the kernel's source sees the stand-ins; the compiled ones never do.
    source = sequence._grid_site.py_func
    names = source.__globals__ | {"permutation": permutation, "child": child}
    site = type(source)(source.__code__, names)
    square = sequence.Sequence(0, 0, 8, 8, (0, 0, 0), 0, 0, 3)
    for (row, column), rank in np.ndenumerate(ranks):
        assert site(square, rank + 1) == (column + 0.5, row + 0.5)


def test_every_run_of_ranks_has_one_cell_in_each_block():
    x, y = grid().coordinates(np.arange(1, 4097))
    for level in range(1, 7):
        side = 640 >> level
        blocks = (x // side * 64 + y // side).reshape(-1, 4**level)
        assert all(len(set(run)) == 4**level for run in blocks)


@pytest.mark.parametrize("trial", range(10))
def test_a_frame_gets_its_lowest_ranks(trial):
    master, shapes = grid(7, trial), plain.awkward_shapes(np.random.default_rng(trial))
    shapes.append(shapely.box(15, 15, 55, 85))  # Its edges pass through cells' centres.
    x, y = master.coordinates(np.arange(1, 4**7 + 1))
    ranks = np.flatnonzero(np.any([shapely.intersects_xy(shape, x, y) for shape in shapes], axis=0))
    frame = plain.frame(shapes)
    assert ms.draw(frame, master, 50).master_seq.tolist() == (ranks[:50] + 1).tolist()
    assert ms.cell_ranks(frame, master)["rank"].tolist() == ranks.tolist()


def test_a_county_from_a_national_ten_metre_grid():
    national = ms.GridMasterSample(name="nz10", crs=2193, origin=(1e6, 4.7e6), cell_size=10, seed=9)
    park = ms.examples.park()
    sample = ms.draw(park, national.code, 100)
    assert set(sample.x % 10) == set(sample.y % 10) == {5}
    assert [national.locate(x, y) for x, y in zip(sample.x, sample.y, strict=True)] == list(
        sample.master_seq
    )
    part = ms.draw(park[:1], national, 3)
    assert set(part.master_seq) <= set(sample.master_seq)
    assert ms.balance(sample)["pielou"].item() < 0.02


def test_thinning_by_weight_keeps_cells_in_proportion():
    cells = ms.cell_ranks(plain.strips(w=[1, 0.5, 0.1]), grid(8, cell_size=5), proportional_to="w")
    counts = np.histogram(cells["x"], [0, 200, 500, 1000])[0]
    assert counts[0] == 8000 and counts[1:] == pytest.approx([6000, 2000], rel=0.05)


def test_more_sites_than_cells_is_refused():
    with pytest.raises(ms.DesignError, match="only 4.*finer grid"):
        ms.draw(shapely.box(0, 0, 20, 20), grid(), 5)


def test_a_new_grid_covers_its_frame():
    master = ms.GridMasterSample.create(ms.examples.park(), "g", cell_size=100, seed=1)
    assert shapely.box(*master.bounds).contains(ms.examples.park().union_all())
    assert (master.levels, master.origin[0] % 100) == (8, 0)
