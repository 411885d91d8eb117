import numpy as np
import plain
import pytest

import mastersample as ms


def test_south_island_site_one_is_the_papers():
    assert ms.region("nz-south").site(1) == pytest.approx((1235673.3168, 5075613.0836), abs=5e-5)


@pytest.mark.parametrize("seed", [(0, 0), (4887260, 18041662), (10**15 + 3, 2**50 - 2)])
def test_sites_are_the_exact_fractions_to_the_bit(seed):
    master = plain.master(seed, (-1234.5, 4747979, 1721164.25, 5516919))
    random = np.random.default_rng(1)
    numbers = [1, 2, master.last, *(master.last ** random.uniform(size=300)).astype(int).tolist()]
    assert [master.site(k) for k in numbers] == [plain.site(master, k) for k in numbers]


@pytest.mark.parametrize("seed", [(0, 0), (2**39 - 9000, 3**24 - 7000), (10**15 + 3, 3**32 - 9000)])
def test_close_numbers_give_the_same_bits_in_any_order(seed):
    master = plain.master(seed, (-1234.5, 4747979, 1721164.25, 5516919))
    random = np.random.default_rng(1)
    numbers = random.integers(1, 60, 600).cumsum()
    random.shuffle(numbers[100:200])
    numbers[300] = master.last
    expected = [plain.site(master, k) for k in numbers.tolist()]
    assert list(zip(*master.coordinates(numbers), strict=True)) == expected


def test_the_tests_own_scan_agrees_with_exact_fractions():
    master = plain.master((10**15, 3**31 - 20))
    x, y = plain.first_sites(master, 50)
    assert list(zip(x, y, strict=True)) == [plain.site(master, k) for k in range(1, 51)]


@pytest.mark.parametrize("k", [0, -1, 1.5, "7", 2 * 10**15, 10**30])
def test_a_site_number_out_of_range_is_refused(k):
    with pytest.raises(ms.RegionError, match="whole number from 1"):
        plain.master().site(k)


@pytest.mark.parametrize("tolerance", [5, 40, 300])
def test_locate_gives_the_lowest_site_within_the_tolerance(tolerance):
    master = plain.master()
    x, y = plain.first_sites(master, 200_000)
    for point in np.random.default_rng(2).uniform(0, 1000, (40, 2)):
        lowest = np.flatnonzero(np.hypot(x - point[0], y - point[1]) <= tolerance)[0] + 1
        assert master.locate(*point, tolerance) == lowest


@pytest.mark.parametrize("k", [1, 156, 2**31 + 5, 10**12])
def test_locate_reverses_site(k):
    south = ms.region("nz-south")
    x, y = south.site(k)
    assert south.locate(x, y, 0) == south.locate(round(x, 3), round(y, 3)) == k


def test_locate_finds_nothing_outside_the_box():
    assert plain.master().locate(-5, 500, 1) is None
