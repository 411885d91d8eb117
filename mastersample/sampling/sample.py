"""A drawn sample."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from pyproj import CRS

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.core.crs import crs_name
from mastersample.errors import DesignError, OutputError, warn
from mastersample.frames.frame import Frame, FrameSource, sketch_of
from mastersample.interface import display
from mastersample.interface.keywords import Option, takes
from mastersample.masters.definitions import Region
from mastersample.output import plots
from mastersample.output.atomic import StrPath, whole_file
from mastersample.output.table import SiteTable
from mastersample.output.writers import FIELD_PACK, format_of, is_site_file, write_sites
from mastersample.sampling.adopted_list import site_list
from mastersample.sampling.changes import boundary
from mastersample.sampling.changes.extension import extended, warn_of_moves, with_revisit
from mastersample.sampling.changes.labels import carried_labels
from mastersample.sampling.covariates.values import CovariateSource
from mastersample.sampling.design import Design
from mastersample.sampling.inputs.elements import has_unit_shapes
from mastersample.sampling.inputs.gathering import Counts, Inputs, draw_keywords
from mastersample.sampling.rules.revisits import RevisitPlan
from mastersample.sampling.rules.roles import Roles
from mastersample.sampling.rules.uses import OVER, USES
from mastersample.sampling.storage import design_file
from mastersample.sampling.tables.blind import blind_table
from mastersample.sampling.tables.covariates import check_covered, given_again
from mastersample.sampling.tables.edits import edited_table
from mastersample.sampling.tables.labels import unit_labels
from mastersample.sampling.tables.site_table import shape_layers, site_table, with_occasion

if TYPE_CHECKING:
    import geopandas as gpd
    from matplotlib.axes import Axes

_YEARS = range(1900, 2200)


class Sample:
    """The sites of a design, in order: a stratum at a time, with legacy sites, base and reserves.

    Get one from `draw`, `replay` or `adopt`. What was drawn never changes; its methods return new
    samples.

    Attributes
    ----------
    master_seq, x, y : ndarray
        Each site's number in the master sample (-1 if it is in none) and its coordinates.
    design : Design
        The options, with the seed if one was picked.
    """

    def __init__(self, inputs: Inputs, design: Design) -> None:
        self.inputs, self.design = inputs, design
        self.realised = site_list(inputs, design)
        #: Those to calibrate to. A survey may be given others than the draw was.
        self.covariates = inputs.covariates
        sites = self.realised.sites
        self.master_seq: Ints = sites.master_seq
        self.x: Floats = sites.x
        self.y: Floats = sites.y
        # What is saved and exported must be what was drawn.
        self.master_seq.flags.writeable = self.x.flags.writeable = self.y.flags.writeable = False

    def __len__(self) -> int:
        return len(self.x)

    @property
    def region(self) -> Region | None:
        """The master sample, if the sites come from one."""
        return self.inputs.region

    @property
    def frame(self) -> Frame:
        """The frame, in the sample's CRS."""
        return self.inputs.frame

    @property
    def crs(self) -> CRS:
        """The CRS of ``x`` and ``y``."""
        return self.frame.crs

    @property
    def roles(self) -> Roles:
        """Each site's id, order, panel, use and weight, as arrays."""
        return self.realised.roles

    @property
    def weight(self) -> Floats:
        """The count, length or area that each site stands for, in the design's units."""
        return self.roles.weight * self.realised.unit_scale

    def table(self) -> SiteTable:
        """A fresh site table with no geometry objects: ``rows`` (a DataFrame) and ``crs``."""
        return site_table(self.realised)

    @cached_property
    def sites(self) -> gpd.GeoDataFrame:
        """The site columns, the frame's attributes and a point for each site.

        You may edit it, as with a status for each site. `write` then writes your table, while
        `table` and `save` keep to what was drawn.
        """
        return self.table().to_geodataframe()

    @property
    def units(self) -> gpd.GeoDataFrame:
        """The selected polygons or lines of a design with ``units``, ``per_unit`` or ``order``."""
        if not has_unit_shapes(self.frame, self.design):
            raise DesignError("This sample is not of whole polygons or lines. Use `sites`.")
        step, table = self.design.per_unit or 1, self.table()
        units = table.to_geodataframe().iloc[::step].reset_index(drop=True)
        if self.design.per_unit is not None:
            units["site_id"], units["weight"] = units.pop("unit_id"), units.pop("unit_wgt")
            units[table.label_column] = unit_labels(units[table.label_column])
        return units.set_geometry(
            self.frame.geometry[self.realised.sites.feature[::step]], crs=self.crs
        )

    def summary(self) -> pd.DataFrame:
        """The number of sites by stratum and panel (rows) and use (columns)."""
        strata, roles = self.realised.population.strata, self.roles
        # Reserves have no panel, and are listed last.
        last = roles.panel.max() + 1
        panel = np.where(roles.panel == 0, last, roles.panel)
        counts = pd.crosstab([self.realised.sites.stratum, panel], roles.use)
        counts.index = pd.MultiIndex.from_tuples(
            [(strata.labels[code], "-" if p == last else str(p)) for code, p in counts.index],
            names=["stratum", "panel"],
        )
        counts.columns = [USES[use] for use in counts.columns]
        return counts if self.realised.panels else counts.droplevel("panel")

    def title(self) -> str:
        """One line that says what the sample is."""
        if self.region is not None:
            source = f"from {self.region.name}"
        elif (adopted := self.inputs.adopted) is not None:
            order = adopted.drawn_by
            source = f"adopted from a {'random' if order == 'srs' else order.upper()} design"
        elif self.design.order is not None:
            source = f"in the order of {self.design.order}"
        else:
            source = f"by {str(self.design.method).upper()}, seed {self.design.seed}"
        return f"{len(self):,} site{'s' * (len(self) != 1)} {source}"

    def __repr__(self) -> str:
        summary = self.summary().reset_index().to_string(index=False, max_rows=60)
        return f"Sample of {self.title()} ({crs_name(self.frame.crs_text)})\n{summary}"

    def _repr_html_(self) -> str:
        return display.card(
            f"Sample of {self.title()} ({crs_name(self.frame.crs_text)})",
            sketch_of(self.frame, np.column_stack([self.x, self.y])),
            self.summary().reset_index().to_html(index=False, max_rows=20),
        )

    def _plan(self) -> RevisitPlan:
        if self.realised.panels is None or self.realised.panels.plan is None:
            raise DesignError(
                'The design has no revisit plan. Draw it with one: revisit="[1-0, (1-4)^5]".',
                field="revisit",
            )
        return self.realised.panels.plan

    def schedule(self, occasions: int | None = None) -> pd.DataFrame:
        """The revisit plan: a row a panel, a column an occasion, and True for a visit."""
        return self._plan().schedule(occasions)

    def visit(self, occasion: int) -> gpd.GeoDataFrame:
        """The sites to visit on an occasion, counted from 1. Weights are the whole sample's.

        It has no reserves. For a crew's table, give the occasion to `write`.
        """
        return self.sites[self._visited(self.sites, occasion, reserves=False)]

    def _visited(self, rows: pd.DataFrame, occasion: int, *, reserves: bool) -> Bools:
        if occasion in _YEARS:
            warn(
                f"Occasion {occasion} looks like a year, but occasions count from 1. "
                "For the programme's third season, give 3."
            )
        due = np.isin(self.roles.panel, self._plan().panels_on(occasion))
        if reserves and due.any():
            due |= self.roles.use == OVER
        # By id, as rows may have been sorted or removed.
        return np.asarray(rows["site_id"].isin(self.roles.site_id[due]))

    @takes(error=DesignError)
    def extend(
        self,
        n: Counts = 0,
        *,
        oversample: Counts | str = 0,
        exclude: Iterable[str | int] | str | int = (),
        covariates: CovariateSource | None = None,
        revisit: str | None = None,
    ) -> Sample:
        """The same sample with more sites. Adding sites changes none that it has.

        Parameters
        ----------
        n : int or dict
            Base sites to add: in each stratum, or by stratum. Reserves move up to become them,
            and new reserves follow.
        oversample : int or dict
            Reserves to add.
        exclude : list
            More sites that proved to be non-target, by ``site_id``, label or number. Later sites
            move up, and a warning names any that this takes into another panel.
        covariates : path or list
            The sample's own rasters, if it is to go beyond the sites that its design file has.
        revisit : str
            A revisit plan for the sample's panels, in place of any that it has.

        Examples
        --------
        >>> import mastersample as ms, shapely
        >>> sample = ms.draw(shapely.box(1.8e6, 5.5e6, 1.9e6, 5.6e6), region="nz-north", n=2)
        >>> sample.extend(1).master_seq[:2].tolist() == sample.master_seq.tolist()
        True
        """
        inputs = self.inputs
        if covariates is not None:
            inputs = inputs._replace(covariates=given_again(self.realised, covariates))
        design = extended(self.realised, n, oversample, exclude)
        if revisit is not None:
            design = with_revisit(self.realised, design, revisit)
        sample = self._changed(inputs, design)
        check_covered(sample.realised)
        warn_of_moves(self.realised, sample.realised)
        return sample

    def _changed(self, inputs: Inputs, design: Design) -> Sample:
        """Another sample, in which this one's sites keep their labels."""
        sample = Sample(inputs, design)
        labels = carried_labels(self.realised, sample.realised)
        sample.inputs = sample.realised.inputs = inputs._replace(labels=labels)
        return sample

    @takes(*draw_keywords(but=("legacy", "legacy_crs")), error=DesignError)
    def change_boundary(
        self, frame: FrameSource, keep: Literal["size", "sites"] = "size", **options: Option
    ) -> BoundaryChange:
        """Move the sample to a new boundary, and report the sites kept, added and dropped.

        Options of `draw` replace the sample's own, such as ``n`` where there are new strata.
        Every site keeps its label, and no label is given twice.

        Parameters
        ----------
        frame : anything that `draw` takes
        keep : {"size", "sites"}
            "size" takes the first ``n`` sites of the new frame. "sites" takes every site of it up
            to the highest number that is still sampled, so the size changes.
        """
        new = self._changed(*boundary.reframed(self.realised, frame, keep, options))
        return BoundaryChange(new, *boundary.differences(self.realised, new.realised, keep))

    def write(
        self,
        path: StrPath,
        *,
        format: str | None = None,
        overwrite: bool = False,
        occasion: int | None = None,
        blind: bool = False,
    ) -> None:
        """Write `sites`, with your edits, in the format that the suffix stands for.

        The file is written whole or not at all, and replaces another only with ``overwrite``.
        With ``occasion``, it has the sites that the revisit plan visits then, and the reserves.
        Selected units and transects are written beside the sites, in the formats that can hold
        them. ``.html`` is a field pack to print: maps with every label, and the list of sites.

        ``blind`` writes a sheet for labelling the base sites: shuffled, under new ids, and with no
        stratum or attribute. `Survey` reads it with the sample's design.
        """
        entry = format_of(path, format)
        table, shapes = self.table_for(occasion), shape_layers(self.realised)
        if blind:
            table, shapes = blind_table(table, entry), []
        if entry is not FIELD_PACK:
            write_sites(table, path, format=format, overwrite=overwrite, shapes=shapes)
            return
        from mastersample.output.field_pack.pack import field_pack

        facts = {"Sample" if occasion is None else "Whole sample": self.title()}
        if self.design.revisit is not None:
            facts["Revisit plan"] = self.design.revisit
        stratum = self.realised.population.strata.column
        with whole_file(path, overwrite=overwrite) as scratch:
            html = field_pack(table, self.frame, stratum, shapes, facts, occasion)
            scratch.write_text(html, encoding="utf-8")

    def table_for(self, occasion: int | None) -> SiteTable:
        """The table that `write` writes: with any edits, and cut to an occasion if one is given."""
        table = edited_table(self.sites, self.table()) if "sites" in vars(self) else self.table()
        if occasion is None:
            return table
        due = self._visited(table.rows, occasion, reserves=True)
        return with_occasion(table._replace(rows=table.rows[due].reset_index(drop=True)), occasion)

    def save(self, path: StrPath, *, overwrite: bool = False) -> None:
        """Write a design file, from which `replay` gives these sites again with no other input."""
        if is_site_file(path):
            raise OutputError(
                f"`save` writes a design file, which is JSON, so it cannot write {path}. "
                "Use `write` for the sites, or name the design file .json."
            )
        design_file.save(self.realised, path, overwrite=overwrite)

    def plot(
        self,
        path: StrPath | None = None,
        *,
        ax: Axes | None = None,
        overwrite: bool = False,
        occasion: int | None = None,
    ) -> Axes:
        """Map the sites, or an occasion's, by stratum, panel and use. With a path, save the map."""
        with plots.picture(path, ax, overwrite=overwrite) as axes:
            strata = self.realised.population.strata
            table, title = self.table(), self.title()
            if occasion is not None:
                table = table._replace(
                    rows=table.rows[self._visited(table.rows, occasion, reserves=True)]
                )
                title = f"Occasion {occasion}: {len(table.rows):,} of {title}"
            plots.draw_sites(
                axes, table, self.frame, strata.column, title, shape_layers(self.realised)
            )
        return axes


@dataclass(frozen=True)
class BoundaryChange:
    """The sample in the new frame, and how its base sites differ from the old one's.

    ``moved`` are the kept sites whose stratum or panel is no longer the same, with their
    ``old_stratum`` and ``old_panel``.
    """

    sample: Sample
    kept: gpd.GeoDataFrame
    added: gpd.GeoDataFrame
    dropped: gpd.GeoDataFrame
    moved: gpd.GeoDataFrame

    def table(self) -> pd.DataFrame:
        """A row for each site that is kept, added or dropped, with its old stratum and panel."""
        return boundary.table_of_changes(self.kept, self.added, self.dropped, self.moved)

    def __repr__(self) -> str:
        text = f"{len(self.kept)} sites kept, {len(self.added)} added, {len(self.dropped)} dropped"
        return text + (f"; {len(self.moved)} changed stratum or panel" if len(self.moved) else "")
