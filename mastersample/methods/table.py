"""The method of each order, for each kind of frame. Whole polygons or lines are points here."""

from mastersample.methods.bas import Bas, GridRanking
from mastersample.methods.grts.continuous import ContinuousGrts, ContinuousRandom
from mastersample.methods.grts.finite import FiniteGrts, FiniteRandom
from mastersample.methods.halving.lines import LineHalving
from mastersample.methods.halving.points import PointHalving
from mastersample.methods.method import Method
from mastersample.methods.ranked import Ranked, RankedMaster
from mastersample.methods.raster import RasterBas, RasterGrid, RasterGrts, RasterRandom

METHODS: dict[str, dict[str, type[Method]]] = {
    "bas": {"point": PointHalving, "line": LineHalving, "polygon": Bas, "raster": RasterBas},
    "grid": {"polygon": GridRanking, "raster": RasterGrid},
    "grts": {
        "point": FiniteGrts,
        "line": ContinuousGrts,
        "polygon": ContinuousGrts,
        "raster": RasterGrts,
    },
    "srs": {
        "point": FiniteRandom,
        "line": ContinuousRandom,
        "polygon": ContinuousRandom,
        "raster": RasterRandom,
    },
    "rank": {"point": Ranked},
    "ranked bas": {"point": RankedMaster},
}
