"""A `Sample` of a design that was drawn elsewhere."""

from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.core.crs import CrsLike, transform
from mastersample.core.names import plain_name
from mastersample.errors import DesignError, MasterSampleError, listing, warn
from mastersample.frames.frame import READING, Frame, FrameSource, with_world
from mastersample.frames.operations.fidelity import warn_of_datum
from mastersample.frames.operations.groups import group_by
from mastersample.frames.operations.points import read_points
from mastersample.interface.keywords import Option, keywords_of, takes
from mastersample.limits import MAX_INDEX, current_limits
from mastersample.masters.definitions import MasterSample
from mastersample.masters.registry import regions
from mastersample.output.table import LABEL_COLUMNS, SITE_COLUMNS
from mastersample.readers.statuses import is_unevaluated
from mastersample.readers.tables import TableSource
from mastersample.sampling.adoption import weights
from mastersample.sampling.adoption.columns import Described, described
from mastersample.sampling.adoption.options import AdoptOptions
from mastersample.sampling.adoption.placing import features_of, frame_column, in_their_classes
from mastersample.sampling.design import Design
from mastersample.sampling.inputs.adopted import Adopted
from mastersample.sampling.inputs.gathering import Inputs, gather
from mastersample.sampling.rules.empty_strata import without_empty_strata
from mastersample.sampling.rules.extent_units import crs_unit
from mastersample.sampling.rules.uses import BASE, NEAR, OVER
from mastersample.sampling.sample import Sample
from mastersample.sampling.site_list import population_for
from mastersample.sampling.tables.description import DESIGN_COLUMNS

_STATUS = ("status", "evalstatus")
# The site table has its own of these.
_REPLACED = {plain_name(n) for n in (*SITE_COLUMNS, *LABEL_COLUMNS, *DESIGN_COLUMNS, *_STATUS)}


def _read(source: Any, frame: Frame, options: AdoptOptions) -> Frame:
    """The sites in the frame's CRS."""
    try:
        if options.site_x is not None or options.site_y is not None:
            crs = options.site_crs or frame.crs_text
            source = Frame.read(source, crs=crs, x=options.site_x, y=options.site_y)
        given = read_points(source, crs=options.site_crs, default_crs=frame.crs_text)
    except MasterSampleError as error:
        message = f"In the sites: {error}"
        for name in ("crs", "x", "y"):
            message = message.replace(f"`{name}`", f"`site_{name}`")
        raise type(error)(message, field="sites") from None
    if len(given) > current_limits().sites:
        raise DesignError(
            f"There are {len(given):,} sites, which is over the limit.", field="sites"
        )
    warn_of_datum(given, frame.crs_text)
    return with_world(given.projected(frame.crs_text), None)


def _classes(frame: Frame, xy: Floats, said: Described, options: AdoptOptions) -> tuple[Ints, Any]:
    """Each site's feature, and the options that name the frame's strata and categories."""
    feature, found, classes = features_of(frame, xy, said), {}, {}
    for option, own in (("stratum", said.strata), ("category", said.categories)):
        name, codes = frame_column(frame, feature, own, getattr(options, option), option)
        if name is not None and codes is not None:
            found[option], classes[name] = name, codes
        elif option == "stratum" and own is not None and len(own.names) > 1:
            raise DesignError(
                f"No column of the frame has the strata {listing(own.names, 8)} where the sites "
                f"are. Add one to it, beside {listing(frame.attributes, 20)}.",
                field="stratum",
            )
    return in_their_classes(frame, xy, feature, said, classes), found


def _without_unsampled(
    inputs: Inputs, design: Design, feature: Ints, said: Described
) -> tuple[Inputs, Design, Ints]:
    """The inputs without the strata that have no site, a design with each one's size, and the
    sites' features in what is left.
    """
    strata = group_by(inputs.frame, design.stratum, "stratum")
    codes = strata.codes[feature]
    sizes = np.bincount(codes[said.use <= BASE], minlength=len(strata.labels))
    if (is_alone := sizes[codes] == 0).any():
        raise DesignError(
            f"{said.named(is_alone)} are reserves with no base site in their stratum. Keep the "
            "row of every base site.",
            field="sites",
        )
    if design.stratum is None:
        return inputs, design.changed(n=sizes.item()), feature
    design = design.changed(n=dict(zip(strata.labels, sizes.tolist(), strict=True)))
    inputs, design = without_empty_strata(inputs, design)
    if design.left_out:
        warn(f"No site is in {listing(design.left_out)}, which the sample does not speak for.")
    return inputs, design, ((sizes[strata.codes] > 0).cumsum() - 1)[feature]


def _filled(weight: Floats, classes: Ints, said: Described) -> Floats:
    """Weights in which a reserve that has none has that of its stratum and category."""
    known = pd.Series(np.where(weight > 0, weight, np.nan))
    by_class = known.groupby(classes)
    is_alike = by_class.transform("max") <= 1.002 * by_class.transform("min")
    filled: Floats = known.fillna(by_class.transform("mean").where(is_alike)).to_numpy()
    if (lacking := np.isnan(filled)).any():
        raise DesignError(
            f"{said.named(lacking)} have no weight, and no other site shows what it is. Give the "
            "weights that the design was drawn with.",
            field="weight",
        )
    return filled


def _weighted(
    inputs: Inputs,
    design: Design,
    feature: Ints,
    said: Described,
    category: str | None,
    asked: AdoptOptions,
) -> tuple[Design, Floats, bool]:
    """The design with its density and unit, the weights in the CRS's unit, and `has_density`."""
    population, frame = population_for(inputs, design)[0], inputs.frame
    strata, is_base = population.strata, said.use <= BASE
    stratum = strata.codes[feature]
    sizes = np.bincount(stratum[is_base])
    if said.weight is None and said.categories is not None and len(said.categories.names) > 1:
        raise DesignError(
            "The table has categories but no weights. Name their column with `weight`.",
            field="weight",
        )
    unit: str | None = asked.weight_unit
    if said.weight is None:
        if asked.weight is None:
            weights.check_even(frame, population.ground.extent, strata, feature[is_base])
        if asked.weight is None and not said.is_of_spbal:
            warn(
                "The table has no weights, so a stratum's sites are taken to have been equally "
                "likely. If they were, turn `weight` off. If not, name the column of weights."
            )
        return design.changed(extent_unit=unit), (population.extent / sizes)[stratum], True
    classes = stratum * len(frame) + group_by(frame, category, "category").codes[feature]
    weight, density = _filled(said.weight, classes, said), dict[str, Any]()
    if not (is_even := weights.are_alike(weight, stratum)):
        density = {"category": category} if weights.are_alike(weight, classes) else {}
        density = density or weights.explanation(frame, feature, stratum, weight)
    found = weights.fit(
        frame, population.ground.extent, strata, density, (feature, weight, is_base)
    )
    own = crs_unit(frame, design)
    unit, scale = weights.unit_of(found, own, unit)
    weights.check_fit(found, scale, strata, unit or own.name())
    if "category" in density:
        names = group_by(frame, density["category"], "category").labels
        table = weights.expected_sizes(found, scale, sizes).tolist()
        rows = [dict(zip(names, row, strict=True)) for row in table]
        density["expected"] = (
            dict(zip(strata.labels, rows, strict=True)) if design.stratum else rows[0]
        )
    elif not (is_even or density):
        warn(
            "The weights are unequal, and no column of the frame explains them. The sample can be "
            "used and estimated, but not combined with another. To allow that, add the design's "
            "categories or sizes to the frame."
        )
    return design.changed(**density, extent_unit=unit), weight * scale, is_even or bool(density)


def _warn_of_a_master(points: Frame, ids: list[str]) -> None:
    """Say if ids are the numbers of a published master sample, which goes on where they end."""
    if not (ids[0].isdecimal() and 0 < int(ids[0]) < MAX_INDEX / 2):
        return
    for master in regions():
        if isinstance(master, MasterSample):
            there = transform(points.xy[:1, 0], points.xy[:1, 1], points.crs_text, master.crs)
            if np.allclose(np.ravel(there), master.site(int(ids[0])), rtol=0, atol=1):
                warn(
                    f"These are sites of the master sample {master.name}. Draw them from that "
                    "`region` instead, and they can be extended, and shared with other surveys."
                )


def _own_columns(table: pd.DataFrame, said: Described, frame: Frame) -> tuple[Any, pd.DataFrame]:
    """Any statuses, and the table's other columns. Of the frame's own, it keeps the frame's."""
    status = next((table[name] for name in table if plain_name(name) in _STATUS), None)
    read = {name for option, name in said.columns.items() if option != "category"}
    if (name := said.columns.get("panel")) and table[name].nunique() > len(said.panels.names) + 2:
        # Reserves that have panels of their own keep those under another name.
        table = table.assign(reserve_panel=table[name].where(said.use == OVER, ""))
    taken = _REPLACED | set(map(plain_name, frame.attributes))
    names = [name for name in table if name not in read and plain_name(name) not in taken]
    return status, table[names]


def _is_of_the_design(others: pd.DataFrame, status: Any) -> Bools:
    """The columns that describe sites. Results do not: the next cycle must not inherit them."""
    if status is None or is_unevaluated(status).all():
        return np.ones(others.shape[1], bool)
    return np.asarray(others.notna().all() & (status.nunique(dropna=False) > 1))


@takes(*keywords_of(AdoptOptions), *READING, error=DesignError)
def adopt(
    sites: FrameSource | TableSource,
    frame: FrameSource,
    *,
    crs: CrsLike | None = None,
    **options: Option,
) -> Sample:
    """Make a `Sample` of a design that was drawn elsewhere, such as by spsurvey, spbal or SDrawNPS.

    It keeps the ids, order, strata, categories, panels, reserves, near sites and weights, and
    checks them against the frame. It can be saved, written, published, estimated and combined as
    any other, but not extended. Statuses and results stay in its ``sites``, and are not saved.

    Parameters
    ----------
    sites : path, DataFrame or GeoDataFrame
        The design's whole table, with its reserves and the sites that failed.
    frame : anything that `draw` takes
        The frame that it was drawn from, with the columns of its strata and categories.

    See Also
    --------
    combine

    Examples
    --------
    >>> import mastersample as ms
    >>> old = ms.adopt(ms.examples.old_design(), ms.examples.lakes())
    >>> old.title(), old.design.category
    ('50 sites adopted from a GRTS design', 'size')
    """
    reading = {each.name: options.pop(each.name) for each in READING if each.name in options}
    asked = AdoptOptions(**options)
    design = Design(n=1, method="grts", units=asked.units)
    inputs = gather(Frame.read(frame, crs=crs, **reading), design, None)
    points = _read(sites, inputs.frame, asked)
    said = described(points.attributes, asked)
    feature, columns = _classes(inputs.frame, points.xy, said, asked)
    design = design.changed(stratum=columns.get("stratum"))
    inputs, design, feature = _without_unsampled(inputs, design, feature, said)
    # A near site is in its parent's stratum, wherever it lies.
    stratum = group_by(inputs.frame, design.stratum, "stratum").codes[feature]
    if (strayed := stratum != stratum[said.parent]).any():
        raise DesignError(
            f"The near sites {said.named(strayed)} are in another stratum than the sites that they "
            "replace. Correct them, or remove them.",
            field="replaces",
        )
    design, weight, has_density = _weighted(
        inputs, design, feature, said, columns.get("category"), asked
    )
    _warn_of_a_master(points, said.ids)

    rows = np.lexsort((said.order, said.order[said.parent] * (said.use == NEAR), said.use, stratum))
    status, others = _own_columns(points.attributes, said, inputs.frame)
    others = others.iloc[rows].reset_index(drop=True)
    is_kept = _is_of_the_design(others, status)
    adopted = Adopted(
        Frame(points.xy[rows], others.loc[:, is_kept], points.crs_text, "point"),
        [said.ids[row] for row in rows],
        feature[rows],
        said.use[rows],
        said.panels.codes[rows] + 1,
        np.argsort(rows)[said.parent[rows]],
        weight[rows],
        asked.drawn_by or ("bas" if said.is_of_spbal else "grts"),
        has_density,
    )
    sample = Sample(inputs._replace(adopted=adopted), _completed(design, said, stratum, asked))
    if status is not None and not is_unevaluated(status).all():
        sample.sites["status"] = status.iloc[rows].array
        sample.sites[list(others.columns[~is_kept])] = others.loc[:, ~is_kept]
    return sample


def _completed(design: Design, said: Described, stratum: Ints, asked: AdoptOptions) -> Design:
    """The design with its reserves and its panels."""
    reserves = np.bincount(stratum[said.use == OVER], minlength=stratum.max() + 1).tolist()
    oversample = (
        dict(zip(design.n, reserves, strict=True)) if isinstance(design.n, dict) else reserves[0]
    )
    names = said.panels.names
    if asked.revisit is not None and not names:
        raise DesignError(
            "A `revisit` plan needs panels. Name their column with `panel`.", field="panel"
        )
    is_numbered = names == [str(number + 1) for number in range(len(names))]
    return design.changed(
        oversample=oversample,
        panels=len(names) or None,
        panel_names=None if is_numbered else names,
        revisit=asked.revisit,
    )
