"""Agencies find each other's master samples, and share lakes and streams."""

import pytest

import mastersample as ms

FOREST = ms.examples.forest()


def own(seed=(1, 2), name="basin", frame=FOREST):
    return ms.MasterSample.create(frame, name, margin=5000, seed=seed)


def test_master_samples_in_use_are_offered_ahead_of_the_world(service, publish, trust, council):
    publish(ms.draw(FOREST, own(), 5), name="Apes", visibility="agencies")
    publish(ms.draw(FOREST, own((3, 4), "secret"), 5), name="Orchids", visibility="private")
    publish(ms.draw(FOREST, "world", 5), name="Birds", visibility="public")
    publish(ms.draw(ms.examples.park(), "nz-south", 5), name="Far", visibility="public")
    offered = council.regions(FOREST)
    assert offered["name"].tolist() == ["basin", "world"]
    assert offered["programmes"].tolist() == ["Apes (Park Trust)", "Birds (Park Trust)"]
    assert len(council.overlap(ms.draw(FOREST, offered["code"][0], 9))) == 5
    assert set(trust.regions(FOREST)["name"]) == {"basin", "secret", "world"}

    def inspected(token):
        answer = service.http(token).post("/v1/inspect", json={"frame": FOREST.__geo_interface__})
        return [each["name"] for each in answer.json["offers"]]

    assert inspected(None) == ["world"]
    assert inspected(service.token("Regional Council")) == ["basin", "world"]


def test_a_name_with_another_definition_is_warned_of(publish, council):
    publish(ms.draw(FOREST, own(), 5), visibility="public")
    publish(ms.draw(FOREST, own(), 9), by=council, name="Same")
    with pytest.warns(ms.MasterSampleWarning, match=f"also named Basin.*{own().code}"):
        publish(ms.draw(FOREST, own((5, 6), "Basin"), 5), by=council, name="Other")


def test_a_hidden_namesake_stays_hidden(publish, council):
    publish(ms.draw(FOREST, own(), 5), visibility="private")
    assert publish(ms.draw(FOREST, own((5, 6)), 5), by=council)


@pytest.mark.parametrize(
    "frame", [ms.examples.lakes(), ms.examples.streams()], ids=["lakes", "streams"]
)
def test_lakes_and_streams_are_matched(publish, council, frame):
    wide, local = ms.draw(frame, "world", 30), ms.draw(frame[::2], "world", 30)
    publish(wide, visibility="public")
    shared = ms.overlap(local, wide)["site_id"].tolist()
    assert council.overlap(local)["site_id"].tolist() == shared and len(shared) > 5
    assert council.search(frame)["sites_in_area"].tolist() == [30]
