"""``rvst positions``."""

from __future__ import annotations

import json
import textwrap
from typing import Any

import click
import pandas as pd

from rvst.book.valuations import VALUATIONS, spelled_valuations
from rvst.cli.reading import portfolio_from_options, reading_options
from rvst.data.position_table import TOTALS, position_table
from rvst.errors import Caution
from rvst.text.display import figure, plain

_LINE_WIDTH = 100


@click.command()
@reading_options
@click.option("--json", is_flag=True, help="Print JSON, not text.")
def positions(**options: Any) -> None:
    """Show each position as it was understood, with its P&L for a small move.

    Options, bonds and swaps also have their values, and their Greeks or DV01s.

    FILE and the options that read it are as for `rvst run`. Nothing is fitted, and R is not needed.
    """
    if options["positions"] is None:
        raise click.UsageError("Missing option '--positions'.")
    book, _ = portfolio_from_options(options)
    table = position_table(book)
    notes = [note for note in book.notes if not isinstance(note, Caution)]
    if options["json"]:
        rows = table.reset_index().astype(object)
        *held, gross, net = rows.where(rows.notna(), None).to_dict("records")
        content = {
            "currency": table.attrs["currency"] or None,
            "positions": held,
            **{
                name.lower(): {key: value for key, value in row.items() if key.endswith("pnl")}
                for name, row in zip(TOTALS, (gross, net))
            },
            "notes": notes,
            "warnings": [{"code": n.code, "text": n} for n in book.notes if isinstance(n, Caution)],
        }
        click.echo(json.dumps(content, indent=1))
        return
    currency = table.attrs["currency"]
    click.echo(
        f"The gain{f' in {currency}' * bool(currency)} if each factor alone makes its move:\n"
    )
    cells = {
        name: [_cell(value) for value in table[name]] for name in table if name not in VALUATIONS
    }
    click.echo(pd.DataFrame(cells, [plain(name) for name in table.index]).to_string())
    valuations, meaning = spelled_valuations(table)
    if len(valuations):
        click.echo(f"\nThe positions that are priced in full:\n\n{valuations.to_string()}\n")
        click.echo(textwrap.fill(meaning, _LINE_WIDTH))
    click.echo("\n" + "\n".join(map(plain, notes)))


def _cell(value: Any) -> str:
    return plain(value) if isinstance(value, str) else "" if pd.isna(value) else figure(value + 0.0)
