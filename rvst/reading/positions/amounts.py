"""The columns of numbers in a positions file, each with its role, its unit and its signs."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Iterator

import numpy as np

from rvst.book.money import major
from rvst.errors import Caution, InputError
from rvst.reading.positions import words
from rvst.reading.positions.currencies import currency_in, is_currency, meaning_of, sign_in
from rvst.reading.cells.numerals import Typed, is_missing, is_number
from rvst.reading.positions.headings import AMOUNTS, BASE, DELTAS, GAMMAS, HELD, LOCAL, SIZES
from rvst.reading.positions.headings import Unit, heading_of, stated_unit
from rvst.reading.positions.request import role_named
from rvst.reading.positions.sheet import Sheet, flag, mapped
from rvst.reading.positions.sides import Sides
from rvst.text.names import folded, listed

_MOST_PER_SHARE = 1.05  # a delta for one share is at most 1, or a little more on a forward
_MEASURED = ("exposure", "delta", "gamma", "cash gamma", "vega", "dv01")


@dataclass(frozen=True)
class Column:
    place: int
    heading: str
    unit: Unit
    values: np.ndarray

    @property
    def filled(self) -> np.ndarray:
        return ~np.isnan(self.values)


@dataclass
class Amounts:
    """Reads a sheet's amounts.

    `used` has the columns read, and `left_out` the rows that are not.

    `stated` has the units that the user gives for columns. `stated_multiplier` and
    `stated_currency` have those given for some rows, such as the multiplier of one future.
    """

    sheet: Sheet
    used: set[int] = field(default_factory=set)
    left_out: np.ndarray = field(init=False)
    stated: dict[int, str] = field(init=False)
    stated_multiplier: np.ndarray = field(init=False)
    stated_currency: np.ndarray = field(init=False)
    sides: Sides = field(init=False)

    def __post_init__(self) -> None:
        sheet = self.sheet
        self.left_out = np.zeros(len(sheet), dtype=bool)
        self._settle_greeks()
        self.sides = Sides.of(sheet)
        self.stated_multiplier = np.full(len(sheet), np.nan)
        self.stated_currency = np.full(len(sheet), "", dtype=object)
        self.stated = {self._place(key): unit for key, unit in sheet.request.units.items()}
        if "weight" not in sheet.request.columns and sheet.roles.keys() & set(AMOUNTS) - {"weight"}:
            sheet.roles.pop("weight", None)  # a weight cannot be added to an amount of money
        if self._is_scaled("value") and "shares" in sheet.roles:
            del sheet.roles["value"]

    def may_use(self, role: str) -> bool:
        """Return whether a role may size positions.

        Once the user names one, the others are checks.
        """
        columns = self.sheet.request.columns
        chosen = {own for own in AMOUNTS if columns.get(own, "") != ""}
        if not chosen or role in chosen or role not in AMOUNTS:
            return True
        # for rows where the named column is empty
        if role in HELD and not chosen & {"exposure", *HELD}:
            return True
        return role in ("shares", "unit delta") and bool(chosen & {"shares", "face", "unit delta"})

    def is_stated(self, role: str) -> bool:
        """Whether the user has given a column's unit, or asked for a vega or a DV01 by name."""
        is_named = role in ("vega", "dv01") and role in self.sheet.request.columns
        return is_named or self.sheet.roles.get(role) in self.stated

    def unit(self, j: int, unit: Unit | None = None) -> Unit:
        unit = unit or heading_of(self.sheet.header[j]).unit
        return stated_unit(self.stated[j], unit) if j in self.stated else unit

    def of(self, role: str, needed: np.ndarray) -> np.ndarray:
        """Return the values of a role that has at most one column, or NaN if it has none."""
        for column in self.columns(role, needed):
            self.used.add(column.place)
            return column.values
        return np.full(len(self.sheet), np.nan)

    def multiplier(self, needed: np.ndarray) -> np.ndarray:
        """Return each row's multiplier: the user's if stated, or else the file's, or else NaN."""
        is_stated = ~np.isnan(self.stated_multiplier)
        return np.where(
            is_stated, self.stated_multiplier, self.of("multiplier", needed & ~is_stated)
        )

    @property
    def has_multiplier(self) -> np.ndarray:
        return self.sheet.filled("multiplier") | ~np.isnan(self.stated_multiplier)

    def scale(self, role: str) -> float:
        """Return the scale of a column's numbers, such as 1000, which is 1 unless the user
        states it.
        """
        return 1.0 if (j := self.sheet.column(role)) is None else self.unit(j).scale

    def money(self, j: int, unit: Unit) -> np.ndarray:
        """Return each amount's currency: that of a symbol in its cell, or else the column's."""
        sheet, own, base = self.sheet, self.currency, self.sheet.request.base
        usual = unit.currency
        if "¥" in sheet.header[j] and j not in self.stated and "JPY" not in own:
            usual = meaning_of("¥", *set(own), base)
        if usual not in ("", LOCAL) or sheet.numerals(j).is_plain:
            return np.full(len(sheet), usual, dtype=object)
        signs = sheet.each(j, sign_in, object)
        # A bare $ is ignored if nothing else in the column or the row names a currency.
        is_idle = (signs == "") | (signs == "$") & (own == "") & (set(signs) <= {"", "$"})
        meant = mapped(list(zip(signs, own)), lambda pair: meaning_of(*pair, base), object)
        return np.where(is_idle | (signs == "$") & (meant == own), usual, meant)

    def columns(self, role: str, needed: np.ndarray) -> Iterator[Column]:
        """Yield the amounts that have a role, with their signs and scale applied.

        They come from the role's own column. In a file with a column of measures (delta, gamma and
        so on), they also come from the rows whose measure is this role.
        """
        sheet = self.sheet
        if role in DELTAS and not self.may_use(role):
            return
        j, short = sheet.roles.get(role), sheet.roles.get(f"short {role}")
        if j is not None and not (role == "exposure" and self._measures):
            values = self._numbers(j, role, needed)
            if short is not None:
                shorts = np.abs(self._numbers(short, role, needed))
                self.used.add(short)
                values = np.where(np.isnan(shorts), values, np.nan_to_num(values) - shorts)
            unit = self.unit(j)
            if unit.per and role in (*HELD, "multiplier") and j in self.stated:
                raise sheet.refusal(
                    f"{sheet.header[j]!r} is not an amount for a shift. To multiply it by 100, "
                    f"write {flag('units', f'{sheet.header[j]}=x100')}."
                )
            yield Column(j, sheet.header[j], unit, self.sides.signed(values, j, role) * unit.scale)
        for cell, (own, unit) in self._measures.items():
            if own == role:
                j = sheet.roles["exposure"]
                rows = sheet.cells("measure") == cell
                values = np.where(rows, self._numbers(j, role, needed & rows), np.nan)
                yield Column(j, cell, unit, self.sides.signed(values, j, role) * unit.scale)

    def leave_out(self, column: Column, rows: np.ndarray) -> None:
        """Leave out, with a warning, the vegas whose rows name no volatility factor."""
        self.left_out |= rows
        self.used.add(column.place)
        for i in np.flatnonzero(rows & (column.values != 0))[:1]:
            text = (
                f"the vegas ({column.heading!r}, as on line {self.sheet.lines[i]}) were not used, "
                "so the loss has no part from volatility. A vega needs a volatility in the "
                "history, as its row's factor or in a column 'vol factor'."
            )
            self.sheet.warn(Caution("position-columns-unused", text))

    @property
    def are_per_share(self) -> bool:
        return "unit delta" in self.sheet.roles

    @property
    def gamma_order(self) -> tuple[str, ...]:
        """The gamma roles to read, in order: those the user names, or else whole-position ones
        first.
        """
        chosen = tuple(role for role in GAMMAS if role in self.sheet.request.columns)
        return chosen or ("gamma", "share gamma", "unit gamma", "cash gamma")

    def delta_beside(self, gamma: Column, role: str) -> Column:
        """Return a gamma's column with the unit of the file's delta, whose change the gamma
        measures.
        """
        j = self.sheet.roles.get("exposure", self.sheet.roles.get("dv01"))
        if role.startswith(("unit", "share")) or j is None:
            return replace(gamma, unit=Unit())
        units = [unit for own, unit in self._measures.values() if own == "exposure"]
        return replace(gamma, unit=units[0] if units else self.unit(j))

    def shifts(self, role: str) -> tuple[np.ndarray, np.ndarray]:
        """Return the size and the unit of each row's own shift.

        The unit is empty if it has none.
        """
        sheet = self.sheet
        sizes, pers = np.ones(len(sheet)), np.full(len(sheet), "", dtype=object)
        if (j := sheet.roles.get(role)) is None:
            return sizes, pers
        self.used.add(j)
        heading, numbers = heading_of(sheet.header[j]), sheet.rough_numbers(j)
        said = self.unit(j, Unit(0.01, "ratio") if heading.in_percent else heading.unit)
        is_ratio = sheet.each("shift type", lambda cell: cell.lower().startswith(("rel", "perc")))
        for i, cell in enumerate(sheet.cells(j)):
            if is_number(cell) and "%" not in cell and numbers[i]:
                sizes[i], pers[i] = numbers[i] * said.shift, said.per or "level"
            elif is_number(cell):
                sizes[i], pers[i] = numbers[i], "ratio" if numbers[i] else ""
            elif not is_missing(cell):
                unit = stated_unit(cell)
                sizes[i], pers[i] = unit.shift, unit.per
        return sizes, np.where(is_ratio & (pers == "level"), "ratio", pers)

    @cached_property
    def currency(self) -> np.ndarray:
        """Each row's currency, or an empty text.

        The user's statement comes first, then a column headed as the currency, then any column that
        holds only currencies, and last a symbol beside the price or the local value.
        """
        sheet, roles = self.sheet, self.sheet.roles
        if "currency" not in roles and not sheet.request.ignores("currency"):
            taken = {j for role, j in roles.items() if role not in ("group", "curve")}
            for j in sheet.texts:
                cells = {cell for cell in sheet.cells(j) if not is_missing(cell)}
                is_base = heading_of(sheet.header[j]).unit.currency == BASE
                if j not in taken and not is_base and all(map(is_currency, cells)):
                    if len(cells) > 1 or sheet.request.base:
                        roles["currency"] = j
                        break
        found = sheet.each("currency", lambda c: "" if is_missing(c) else currency_in(c), object)
        if "currency" not in roles and not sheet.request.ignores("currency"):
            found = self._currency_beside_amounts()
        return np.where(self.stated_currency == "", found, self.stated_currency)

    def _currency_beside_amounts(self) -> np.ndarray:
        """Read currencies from a price "USD 50.00", a value "€3,000" or a heading "Price (GBp)"."""
        sheet, base = self.sheet, self.sheet.request.base
        found = np.full(len(sheet), "", dtype=object)
        local = [
            j for j, name in enumerate(sheet.header) if heading_of(name).unit.currency == LOCAL
        ]
        for j in (*local, *sheet.columns("price")):
            signs = sheet.each(j, sign_in, object)
            if not set(signs) <= {"", "$"}:
                meant = mapped(signs, lambda sign: meaning_of(sign, base), object)
                found = np.where(found == "", meant, found)
        usual = heading_of(sheet.heading("price")).unit.currency
        if usual not in ("", BASE, LOCAL) and "$" not in sheet.heading("price"):
            found[(found == "") & bool(base or usual != major(usual))] = usual
        return found

    def _numbers(self, j: int, role: str, needed: np.ndarray) -> np.ndarray:
        sheet = self.sheet
        values = sheet.numbers(j, role, needed)
        if not heading_of(sheet.header[j]).in_percent or role not in (
            "weight",
            "move",
            "unit delta",
        ):
            return values
        # A workbook shows 60% and stores 0.6, under the same heading as a file that says 60.
        cells, largest = sheet.cells(j), np.nanmax(np.abs(values), initial=0)
        size = np.nansum(values) if role == "weight" else largest
        fractions = any(isinstance(cell, Typed) for cell in cells) and abs(size) <= 1.05
        is_done = fractions and largest <= 1 or any("%" in cell for cell in cells)
        return values if is_done else values / 100

    @cached_property
    def _measures(self) -> dict[str, tuple[str, Unit]]:
        """For each distinct cell in the column of measures, the role and unit of its rows'
        amounts.
        """
        sheet, found = self.sheet, {}
        if not {"measure", "exposure"} <= sheet.roles.keys():
            return {}
        said = {cell: words.measure_in(cell) for cell in dict.fromkeys(sheet.cells("measure"))}
        if not any(heading.role in _MEASURED for heading in said.values()):
            return {}
        j = sheet.roles["exposure"]
        usual = heading_of(sheet.header[j]).unit
        for cell, heading in said.items():
            if heading.role not in _MEASURED:
                raise sheet.refusal(
                    f"column {sheet.heading('measure')!r} holds {cell!r}, which is no delta, gamma "
                    f"or vega. Leave those rows out with "
                    f"{flag('rows', sheet.heading('measure') + '!=' + cell)}."
                )
            role = {"delta": "exposure", "cash gamma": "gamma"}.get(heading.role, heading.role)
            unit = replace(heading.unit, currency=usual.currency) if heading.unit.per else usual
            unit = self.unit(j, unit) if role in ("exposure", "dv01") else unit
            own = [text for key, text in sheet.request.units.items() if folded(key) == folded(cell)]
            found[cell] = role, stated_unit(own[0], unit) if own else unit
        return found

    def _place(self, key: str) -> int:
        """Return the column that a key of position_units names, by its heading or its role.

        If the key names rows instead, record their unit and return -1.
        """
        sheet = self.sheet
        for j, heading in enumerate(sheet.header):
            if folded(heading) == folded(key) and j in (
                *sheet.roles.values(),
                *sheet.terms.values(),
            ):
                return j
        if folded(key) in set(map(folded, set(sheet.cells("measure")))):
            return -1
        try:
            role = role_named(key)
        except InputError:
            role = ""
        alike = {"exposure": DELTAS, "market value": HELD[:3], "gamma": self.gamma_order}
        for own in alike.get(role, (role,)):
            if (place := sheet.column(own)) is not None:
                return place
        if (rows := sheet.rows_with(key)).any():
            self._state_for_rows(key, rows)
        is_left_out = sheet.whole is not None and sheet.whole.rows_with(key).any()
        if rows.any() or is_left_out or sheet.request.is_borrowed:
            return -1
        read = [sheet.header[j] for role, j in sheet.roles.items() if role in SIZES]
        raise sheet.refusal(
            f"position_units names {key!r}, but the amounts are in {listed(read)}. Name one of "
            "those, or a cell such as a position's name or type. Or give that column a role with "
            "--position-columns."
        )

    def _state_for_rows(self, key: str, rows: np.ndarray) -> None:
        sheet, text = self.sheet, self.sheet.request.units[key]
        unit = stated_unit(text, Unit(scale=np.nan))
        has_quantity = (sheet.filled("shares") | sheet.filled("face"))[rows].any()
        is_idle = not np.isnan(unit.scale) and not has_quantity
        if unit.per or unit.currency in (BASE, LOCAL) or is_idle and not sheet.request.is_borrowed:
            raise sheet.refusal(
                f"position_units gives {text!r} for the rows of {key!r}. For rows, it can state "
                f"the multiplier of their quantity, as in {flag('units', f'{key}=x50')}, or their "
                "currency, such as USD."
            )
        self.stated_multiplier[rows & ~np.isnan(unit.scale)] = unit.scale
        self.stated_currency[rows & bool(unit.currency)] = unit.currency

    def _is_scaled(self, role: str) -> bool:
        return heading_of(self.sheet.heading(role)).is_scaled and not self.is_stated(role)

    def _settle_greeks(self) -> None:
        """Decide whether a column headed only "delta" is per share, in shares or in money.

        It is per share if it is at most about 1 and stands beside a quantity. A column headed only
        "gamma" is then read in the same sense.
        """
        sheet, roles = self.sheet, self.sheet.roles
        stated = {folded(key) for key in sheet.request.units}
        if "measure" in roles and "exposure" not in roles and "delta" in roles:
            roles["exposure"] = roles.pop("delta")
        follows = "unit" if "unit delta" in roles else ""
        if "delta" in roles:
            j = roles.pop("delta")
            heading, (delta, quantity) = heading_of(sheet.header[j]), deltas_and_quantities(
                sheet, j
            )
            beside = ~np.isnan(delta) & ~np.isnan(quantity) & (delta != 0)
            is_money = heading.unit != Unit() or stated & {folded(sheet.header[j]), "exposure"}
            if is_money or not beside.any():
                follows = ""
            elif heading.in_percent or np.nanmax(np.abs(delta)) <= _MOST_PER_SHARE:
                follows = "unit"
            elif (np.abs(delta) == np.abs(quantity))[beside].any():
                follows = "share"
            roles.setdefault(f"{follows} delta" if follows else "exposure", j)
        if follows and "gamma" in roles and "gamma" not in sheet.request.columns:
            if heading_of(self.sheet.heading("gamma")).unit.currency == "":
                roles.setdefault(f"{follows} gamma", roles.pop("gamma"))


def deltas_and_quantities(sheet: Sheet, j: int | str) -> tuple[np.ndarray, np.ndarray]:
    """Return the deltas and the quantities, from which the sense of a delta column is judged.

    If the chosen rows have no quantity beside a delta, as rows of subtotals do not, the rows that
    were left out are evidence too.
    """
    delta, quantity = sheet.rough_numbers(j), sheet.rough_numbers("shares")
    if sheet.whole is None or (np.nan_to_num(delta) != 0)[~np.isnan(quantity)].any():
        return delta, quantity
    return sheet.whole.rough_numbers(j), sheet.whole.rough_numbers("shares")
