"""The test vectors of docs/specification.md, against the library, a plain version and R."""

import io
import os
import shutil
import subprocess
from fractions import Fraction
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import mastersample as ms
from mastersample.core.crs import unit_metres

pytestmark = pytest.mark.filterwarnings("ignore::mastersample.MasterSampleWarning")

ROOT = Path(__file__).parents[2]
VECTORS = pd.read_csv(ROOT / "docs/world-vectors.csv", dtype={"numbers": str})
SITES, AREAS = VECTORS[VECTORS["case"] == "site"], VECTORS[VECTORS["case"] != "site"]


def plain_site(k):
    def mirrored(m, base):
        return sum(Fraction(m // base**i % base, base ** (i + 1)) for i in range(52))

    return (
        -17367531 + float(mirrored(5141477 + k - 1, 2)) * 34735062,
        -7342231 + float(mirrored(1966537 + k - 1, 3)) * 14684462,
    )


def test_sites():
    k, right = SITES["numbers"].astype(int), shapely.get_coordinates(shapely.from_wkt(SITES["wkt"]))
    assert np.array_equal([plain_site(each) for each in k.tolist()], right)
    assert np.array_equal(np.transpose(ms.region("world").fill(k.to_numpy(copy=True))), right)


@pytest.mark.parametrize("row", list(AREAS.itertuples()), ids=AREAS["case"].tolist())
def test_areas(row):
    sample = ms.draw(shapely.from_wkt(row.wkt), "world", 10, crs=row.crs)
    assert " ".join(map(str, sample.master_seq)) == row.numbers
    area = sample.weight.sum() * unit_metres(sample.frame.crs_text) ** 2
    assert_allclose(area, row.square_metres, rtol=1e-6)


def in_r(code):
    if shutil.which("Rscript") is None and "MASTERSAMPLE_TEST_R" not in os.environ:
        pytest.skip("R is not installed: .ci/checks/r.sh installs it")
    script = f'if (!requireNamespace("sf")) quit(status = 3)\nsource("r/world_sample.R")\n{code}'
    done = subprocess.run(["Rscript", "-"], input=script, cwd=ROOT, capture_output=True, text=True)
    if done.returncode == 3 and "MASTERSAMPLE_TEST_R" not in os.environ:
        pytest.skip("R lacks sf: .ci/checks/r.sh installs it")
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_r_gives_the_vectors():
    lines = in_r("""
vectors <- read.csv("docs/world-vectors.csv", colClasses = "character")
for (row in split(vectors, seq_len(nrow(vectors)))) {
  if (row$case == "site") {
    cat(sprintf("%.17g", world_site(as.numeric(row$numbers))), "\\n")
  } else {
    sites <- world_sample(sf::st_as_sfc(row$wkt, crs = row$crs), 10)
    cat(sprintf("%.17g", sum(sites$weight)), sub("world-", "", sites$site_id), "\\n")
  }
}""").splitlines()
    for row, line in zip(VECTORS.itertuples(), lines, strict=True):
        first, *rest = line.split()
        if row.case == "site":
            assert shapely.Point(float(first), float(rest[0])) == shapely.from_wkt(row.wkt)
        else:
            assert " ".join(rest) == row.numbers, row.case
            assert_allclose(float(first), row.square_metres, rtol=1e-5, err_msg=row.case)


@pytest.mark.slow
def test_r_draws_the_same_strata_in_parks_of_any_size(tmp_path):
    random, cases = np.random.default_rng(1), []
    park, islands = ms.examples.park(), ms.examples.islands()
    cases += [(park.to_crs(crs), "block") for crs in (2193, 4326, 3857, 27200)]
    cases.append((islands, "island"))
    for metres in (30, 1e3, 1e5, 2e6):
        lon, lat = random.uniform((-180, -60), (180, 60))
        crs = f"+proj=laea +lon_0={lon} +lat_0={lat} +datum=WGS84"
        hulls = shapely.convex_hull(shapely.multipoints(random.uniform(-1, 1, (2, 9, 2)) * metres))
        shapes = [hulls[0], hulls[1] - hulls[0]]
        cases.append((gpd.GeoDataFrame({"part": ["a", "b"]}, geometry=shapes, crs=crs), "part"))
    code, samples = "", []
    for number, (frame, stratum) in enumerate(cases):
        frame.to_file(path := tmp_path / f"{number}.gpkg")
        sizes = {str(name): 20 + 70 * i for i, name in enumerate(sorted(set(frame[stratum])))}
        samples.append(ms.draw(path, "world", sizes, stratum=stratum).table().rows)
        n = ", ".join(f'"{name}" = {size}' for name, size in sizes.items())
        code += f"""
sites <- world_sample(sf::st_read("{path}", quiet = TRUE), c({n}), "{stratum}")
write.table(sf::st_drop_geometry(sites), sep = ",", row.names = FALSE, col.names = {number} == 0)"""
    ours, theirs = pd.concat(samples), pd.read_csv(io.StringIO(in_r(code)))
    for name in ("site_id", "draw_order", "stratum"):
        assert theirs[name].astype(str).tolist() == ours[name].astype(str).tolist()
    assert_allclose(theirs[["lon", "lat"]], ours[["lon", "lat"]], rtol=0, atol=1e-7)
    assert_allclose(theirs["weight"], ours["weight"], rtol=1e-5)


@pytest.mark.slow
def test_r_takes_numbers_as_strata_and_refuses_overlaps():
    said = in_r("""
square <- function(x) sf::st_as_sfc(sf::st_bbox(c(xmin = x, ymin = 0, xmax = x + 1, ymax = 1)))
for (west in c(1, 0.5)) {
  frame <- sf::st_sf(code = c(1e5, 2), geometry = c(square(0), square(west)), crs = 4326)
  sizes <- c("100000" = 1, "2" = 1)
  cat(tryCatch(world_sample(frame, sizes, "code")$stratum, error = conditionMessage), "")
}""")
    assert said.startswith("100000 2 The strata overlap")
