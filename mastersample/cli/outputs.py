"""Where a command's sample goes: site files with their design file, a map, or a pipe."""

from __future__ import annotations

import codecs
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mastersample.cli.options import PATHS, overwrite_option, stacked
from mastersample.cli.terminal import committing, say
from mastersample.errors import OutputError, warn
from mastersample.output.atomic import Batch, check_target, together
from mastersample.output.writers import format_of
from mastersample.sampling.storage.design_file import holds

if TYPE_CHECKING:
    from mastersample.sampling.sample import Sample

_FILE = click.Path(path_type=Path)

output_options = stacked(
    click.option(
        "-o",
        "--output",
        type=_FILE,
        multiple=True,
        help="A site file, in the format of its suffix. .html is a field pack to print. Repeat it "
        "for more: the design file goes beside the first. Without it, CSV goes to standard output.",
    ),
    click.option("--format", metavar="NAME", help="The format, if the suffix does not say."),
    click.option("--map", type=_FILE, help="A picture of the sites: .png, .svg or .pdf."),
    click.option("--save", type=_FILE, help="Write the design file here instead."),
    click.option(
        "--occasion", type=int, help="Only the sites of this occasion, from 1, and the reserves."
    ),
    click.option(
        "--blind", is_flag=True, help="A sheet for labelling: shuffled, with no class or stratum."
    ),
    overwrite_option,
)


@dataclass(frozen=True)
class Outputs:
    """The values of `output_options`."""

    output: tuple[Path, ...]
    format: str | None
    map: Path | None
    save: Path | None
    occasion: int | None
    blind: bool
    overwrite: bool

    @classmethod
    def taken_from(cls, flags: dict[str, Any]) -> Outputs:
        """Remove these flags from a command's, and check them before any work is done."""
        outputs = cls(**{name: flags.pop(name) for name in cls.__dataclass_fields__})
        for path in outputs.output or ["sites.csv"]:
            format_of(path, outputs.format)
        files = [*outputs.output, *filter(None, [outputs.map])]
        for path in files:
            check_target(path, overwrite=outputs.overwrite)
        if outputs.map is not None:
            from mastersample.output.plots.figures import check_picture

            check_picture(outputs.map)
        files += outputs.design_files
        if len({path.resolve() for path in files}) < len(files):
            raise OutputError("Two outputs have the same name. Give each its own.")
        return outputs

    @property
    def design_files(self) -> list[Path]:
        """One, and any older one beside a site file, which would be taken for that file's."""
        if self.save is not None:
            return [self.save]
        paths = self._usual_design_files
        return paths[:1] + [path for path in paths[1:] if os.path.isfile(path)]  # noqa: PTH113

    @property
    def _usual_design_files(self) -> list[Path]:
        stems = (path.with_name(path.stem.removesuffix(".shp")) for path in self.output)
        return list(dict.fromkeys(Path(f"{stem}.design.json").expanduser() for stem in stems))

    def spare(self, options: dict[str, Any]) -> None:
        """Refuse to write over a file that the options of a draw read, even with --overwrite."""
        targets = [*self.output, *self.design_files, *filter(None, [self.map])]
        places = {path.expanduser().resolve() for path in targets}
        rasters = options.get("covariates") or []
        rasters = rasters.values() if isinstance(rasters, dict) else rasters
        rasters = [rasters] if isinstance(rasters, str | Path) else rasters
        for source in filter(None, [*map(options.get, (*PATHS, "region")), *rasters]):
            # A share code or WKT can be too long for a name, which Path.is_file takes as an error.
            if os.path.isfile(source) and Path(source).resolve() in places:  # noqa: PTH113
                raise OutputError(f"{source} is an input, and would be lost. Choose another name.")

    def write(self, sample: Sample) -> None:
        """Write every file, and only then put them all in place."""
        due = None if self.occasion is None else sample.visit(self.occasion)
        write = partial(sample.write, format=self.format, occasion=self.occasion, blind=self.blind)
        with together() as batch:
            written = [path for path in self.design_files if self._save(sample, path, batch)]
            for path in self.output:
                write(path, overwrite=self.overwrite)
            if self.map is not None:
                sample.plot(self.map, overwrite=self.overwrite, occasion=self.occasion)
            with committing(batch):
                if not self.output:
                    _print_sites(write)
        for path in self._usual_design_files if self.save else ():
            if os.path.isfile(path) and not holds(path, sample.realised):  # noqa: PTH113
                warn(f"{path} is another sample's design file. For these sites, use {self.save}.")
        if written := [*self.output, *written, *filter(None, [self.map])]:
            say(repr(sample), note=True)
            if due is not None:
                say(f"Occasion {self.occasion} visits {len(due):,} of them.", note=True)
            say(f"Wrote {', '.join(map(str, written))}", note=True)
        elif sample.design.seed is not None or (sample.region and sample.region.is_global):
            say(f"{sample.title()}.", note=True)

    def _save(self, sample: Sample, path: Path, batch: Batch) -> bool:
        """Write a design file, unless it is there already."""
        target = check_target(path, overwrite=True)
        with suppress(OSError):
            data = target.read_bytes()
            if holds(target, sample.realised) and target.read_bytes() == data:
                batch.expect(target, data, overwrite=self.overwrite)
                return False
        if target.is_file() and not self.overwrite:
            raise OutputError(
                f"{path} exists, and is not this sample's design file. For its own sites in "
                "another format, use the replay command. Otherwise choose another name, or "
                "replace it with --overwrite."
            )
        sample.save(path, overwrite=self.overwrite)
        return True


def _print_sites(write: Callable[[Path], None]) -> None:
    # It has a batch of its own, as it is wanted now.
    with tempfile.TemporaryDirectory() as folder, together() as batch:
        write(path := Path(folder, "sites.csv"))
        batch.commit()
        with path.open("rb") as file:
            say(file.read(3).removeprefix(codecs.BOM_UTF8), nl=False)
            while block := file.read(1 << 20):
                say(block, nl=False)
