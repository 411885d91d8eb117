"""The layers that the caller may see."""

from collections.abc import Iterator
from contextlib import contextmanager

from mastersample.errors import MasterSampleError
from mastersample.masters.registry import region_by_name, regions
from mastersample_api.errors import Problem
from mastersample_api.ogc.layers import Json, Layer
from mastersample_api.ogc.masters import MasterLayer
from mastersample_api.ogc.programmes import ProgrammeLayer
from mastersample_api.register import masters, programmes
from mastersample_api.register.access import viewer
from mastersample_api.register.routes.context import reading
from mastersample_api.register.routes.sharing import has_register
from mastersample_api.register.texts import PROGRAMME_ID
from mastersample_api.routes.regions import find_region


def every_layer() -> list[Json]:
    """The descriptions of the named master samples, those that programmes use, and programmes."""
    named = sorted(regions(), key=lambda master: master.name)
    layers: list[Layer] = [MasterLayer(master, master.name) for master in named]
    if has_register():
        with reading() as (connection, caller):
            known = {master.code for master in named}
            codes = [each["code"] for each in masters.in_use(connection, caller)]
            layers += [MasterLayer(region_by_name(c), c) for c in codes if c not in known]
            found = connection.execute(programmes.CURRENT, viewer(caller)).all()
            found = sorted(found, key=lambda each: (each.name.casefold(), each.agency))
            layers += [ProgrammeLayer(connection, programme) for programme in found]
    return [layer.described() for layer in layers]


@contextmanager
def opened(collection: str) -> Iterator[Layer]:
    """The layer with an id. A master sample needs no register, and so outlasts a failure of it."""
    try:
        master = find_region(collection)
    except MasterSampleError as error:
        if not (PROGRAMME_ID.fullmatch(collection) and has_register()):
            raise Problem(404, str(error), field="collectionId") from None
    else:
        yield MasterLayer(master, collection)
        return
    with reading() as (connection, caller):
        yield ProgrammeLayer(connection, programmes.visible(connection, caller, collection))
