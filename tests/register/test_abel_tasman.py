"""The story of van Dam-Bates et al. (2018), section 3, on a rough outline of the park."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import mastersample as ms

OUTLINE = [
    (172.93, -40.80),
    (173.01, -40.78),
    (173.06, -40.87),
    (173.06, -40.96),
    (173.00, -41.00),
    (172.88, -40.97),
    (172.87, -40.88),
]


def test_a_park_finds_that_its_first_sites_are_the_national_ones(service):
    park = gpd.GeoSeries([shapely.Polygon(OUTLINE)], crs=4326).to_crs(2193)
    # Made-up management units: the park, and 15,000 km2 further south.
    units = gpd.GeoSeries([park[0], shapely.box(1.3e6, 5.0e6, 1.4e6, 5.15e6)], crs=2193)
    national = ms.draw(units, region="nz-south", n=400, panels=5, revisit="[(1-4)^5]")
    department = service.register(service.token("Conservation Department"))
    department.publish(
        national,
        name="Management units",
        contact="units@example.org",
        measures=["birds", "vegetation"],
        years="2020-2039",
        visibility="public",
    )

    trust = service.register(service.token("Park Trust"))
    theirs = national.sites[national.sites.intersects(park[0])]
    assert len(theirs) == 7
    assert trust.search(park)[["name", "sites_in_area"]].to_numpy().tolist() == [
        ["Management units", 7]
    ]
    local = ms.draw(
        park,
        region="nz-south",
        panels=[15, 10, 10, 10, 10, 10],
        revisit="[1-0, (1-4)^5]",
        oversample=10,
    )
    shared = trust.overlap(local)
    assert shared["draw_order"].tolist() == [1, 2, 3, 4, 5, 6, 7]
    assert shared["site_id"].tolist() == theirs["site_id"].tolist()
    assert set(shared["agency"]) == {"Conservation Department"}
    assert set(shared["contact"]) == {"units@example.org"}
    assert set(shared["measures"]) == {"birds, vegetation"}
    every_fifth = [range(2019 + panel, 2040, 5) for panel in theirs["panel"]]
    assert shared["years"].tolist() == [", ".join(map(str, years)) for years in every_fifth]

    details = {"contact": "birds@example.org", "measures": "birds", "visibility": "agencies"}
    trust.publish(local, name="Park birds", years="2026-2035", **details)
    gained = department.overlap(national, ignore="Management units")
    assert gained["site_id"].tolist() == theirs["site_id"].tolist()
    assert set(gained["years"]) == {"2026-2035"}

    # The first season: panels 1 and 2, of which one site is in a lake.
    season, rows = local.visit(1).drop(columns="geometry"), local.table().rows
    lake = season["site_id"].iloc[20]
    new = trust.replace("Park birds", lake, "Non-target", year=2026)
    assert (new["site_id"], new["sites"][0]["panel"]) == (rows["site_id"][65], 2)
    trust.upload("Park birds", season[season["site_id"] != lake].assign(status="Done"), year=2026)
    trust.record("Park birds", new["site_id"], "Done", year=2026)

    table = trust.status("Park birds")
    visited = table["status"] == "surveyed"
    assert visited.sum() == 25
    table["birds"] = pd.Series(np.arange(len(table)) % 7).where(visited)
    survey = ms.Survey(table)
    assert survey.mean("birds")["estimate"][0] == pytest.approx(table["birds"].mean())
    land = park.area[0] * 25 / 26
    assert survey.total("birds")["estimate"][0] == pytest.approx(land * table["birds"].mean())
