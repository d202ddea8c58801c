"""The commands `simulate` and `evaluate`."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from scarbor_stream.simulation.options import SimulateOptions, flag

_PATH = click.Path(path_type=Path)


@click.command(
    params=[
        click.Option(["-o", "--out"], type=_PATH, required=True, help="Folder to write to."),
        *(
            click.Option(
                [flag(option.name)],
                default=option.default,
                is_flag=isinstance(option.default, bool),
                help=option.metadata["help"],
            )
            for option in fields(SimulateOptions)
        ),
        click.Option(["--quiet"], is_flag=True, help="Print only errors."),
    ]
)
def simulate(out: Path, quiet: bool, **values: Any) -> None:
    """Simulate a tumour's cells as BAM files, with their true genotypes and tree."""
    options = SimulateOptions(**values)
    from scarbor_stream.simulation.simulate import simulate

    simulate(out, options, progress=not quiet)
    if not quiet:
        cells = options.cells + options.normal_cells
        click.echo(f"Wrote {cells:,} simulated cell{'s' * (cells > 1)} and the truth to {out}", err=True)


@click.command()
@click.argument("truth", type=_PATH)
@click.option("--vcf", type=_PATH, help="Calls to score, with a column for each cell.")
@click.option("--tree", type=_PATH, help="Rooted tree to score, in Newick format.")
def evaluate(truth: Path, vcf: Path | None, tree: Path | None) -> None:
    """Score calls and a tree against TRUTH, a folder from `simulate`. Prints JSON."""
    from scarbor_stream.simulation.evaluate import evaluate

    scores = evaluate(truth, vcf, tree)
    click.echo(json.dumps({name: round(value, 4) for name, value in scores.items()}, indent=2))
