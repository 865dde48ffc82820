"""What has changed since an earlier pack, and why."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Mapping

from rvst.api.stress_model import StressModel
from rvst.errors import Refusal, RvstError, attempt, collected
from rvst.packs.inputs import as_date, bound_to, read_data
from rvst.packs.markets import Markets
from rvst.packs.plan import Plan, Test
from rvst.packs.record import Recorded
from rvst.packs.words import Words, chance, digits, percent
from rvst.report.blocks import Blocks, Heading, Paragraph, Table
from rvst.report.formats import strict
from rvst.scenario.thresholds import DEFAULT_LEVEL
from rvst.text.display import joined, name_list, plain

#: Each cause, as a table names it and as a sentence does.
_CAUSES = {
    "positions": ("The positions changed", "changed positions"),
    "volatility": ("Markets became calmer or stormier", "market volatility"),
    "correlation": ("Markets changed how they move together", "changed links between markets"),
    "other": ("Other causes", "other causes"),
}
#: A sentence leaves out a cause whose effect is under this share of the shortfall.
_UNSEEN = 0.005
#: It also leaves out one whose effect is under this share of the largest cause's.
_NAMED = 0.1
_MOST_TRADES, _MOST_NAMED = 5, 8


@dataclass(eq=False)
class Earlier:
    """An earlier pack. Its models are made again from the plan and the data in its folder."""

    recorded: Recorded
    markets: Markets
    splits: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, recorded: Recorded) -> Earlier:
        plan = recorded.plan()
        with collected():  # They were the earlier pack's warnings.
            book = read_data(plan, as_date(recorded.document["as_of"]))
        return cls(recorded, Markets(bound_to(plan, book), book))

    def namesake(self, test: Test) -> Test | None:
        return next((each for each in self.markets.plan.tests if each.name == test.name), None)

    def prepare(self, plan: Plan) -> None:
        self.markets.prepare(filter(None, map(self.namesake, plan.tests)))

    def entry(self, test: Test, model: StressModel | None) -> dict[str, Any] | None:
        """A test's `since`, or None for a new test. `model` is None if it has no answer now."""
        before, recorded = self.namesake(test), self.recorded.tests.get(test.name)
        if before is None or recorded is None:
            return None
        found = {key: recorded[key] for key in ("threshold", "probability", "breached")}
        found["same_question"] = _question(before) == _question(test)
        split: Any = Refusal("The test has no answer now.")
        if model is not None:
            split = self._split(before, test, model)
        if isinstance(split, Refusal):
            return {**found, "change": None, "reason": str(split)}
        return {**found, "change": split, "reason": None}

    def _split(self, before: Test, test: Test, model: StressModel) -> Any:
        """Tests that differ only in their loss or limit share one."""
        level, seed = test.level or DEFAULT_LEVEL, self.markets.plan.seed

        def split() -> dict[str, Any]:
            change = model.since(self.markets.model_for(before), level, seed=seed)
            return strict({"causes": change, **change.attrs})

        if (key := repr([_market(before), _market(test), level])) not in self.splits:
            with collected():
                self.splits[key] = attempt(split, RvstError)
        return self.splits[key]


def _market(test: Test) -> tuple[Any, ...]:
    return test.only, test.conditions, test.assuming, test.ahead


def _question(test: Test) -> tuple[Any, ...]:
    return *_market(test), test.loss, test.level, test.bounds


def in_brief(entry: Mapping[str, Any], words: Words) -> str:
    """How a test's chance has moved, and the main causes. `entry` is the test's own."""
    if (since := entry["since"]) is None:
        return "This test is new."
    old, new = since["probability"], entry["probability"]
    if old is None or new is None:
        return " ".join(
            ["It had no answer then."] * (old is None) + ["It has no answer now."] * (new is None)
        )
    verb = "rose" if new > old else "fell"
    found = [f"The chance {verb} from {chance(old)} to {chance(new)}."]
    if chance(old) == chance(new):
        found = [f"The chance is unchanged, at {chance(new)}."]
    if (before := words.money(since["threshold"])) != (now := words.money(entry["threshold"])):
        found.insert(0, f"The loss tested went from {before} to {now}.")
    if entry["breached"] != since["breached"]:
        found.append("The breach is new." if entry["breached"] else "The breach has ended.")
    if not since["same_question"]:
        found.append("The test itself has changed, so the two are not like for like.")
    if (change := since["change"]) is not None:
        found.append(_main_causes(change, words))
    return " ".join(filter(None, found))


def _measure(change: Mapping[str, Any]) -> str:
    return f"average loss in the worst {percent(1 - change['level'], 6)} of outcomes"


def _main_causes(change: Mapping[str, Any], words: Words) -> str:
    """Each with its own direction and amount, since large causes may nearly cancel."""
    causes = sorted(change["causes"].items(), key=lambda each: -abs(each[1]))
    least = max(_UNSEEN * abs(change["after"]), _NAMED * abs(causes[0][1]))
    named = [
        f"{_CAUSES[cause][1]} {'added' if part > 0 else 'took off'} {words.money(abs(part))}"
        for cause, part in causes
        if abs(part) > least
    ]
    if not named:
        return ""
    before, after = words.money(change["before"]), words.money(change["after"])
    verb = "rose" if change["after"] > change["before"] else "fell"
    moved = f"stayed at {after}" if before == after else f"{verb} from {before} to {after}"
    return f"The {_measure(change)} {moved}: {joined(named)}."


def blocks(entry: Mapping[str, Any], words: Words) -> Blocks:
    """For a test's own section."""
    yield Heading("What has changed", minor=True)
    yield Paragraph(in_brief(entry, words))
    if (since := entry["since"]) is None:
        return
    if (change := since["change"]) is None:
        yield Paragraph(f"The change cannot be split by cause. {since['reason']}", style="note")
        return

    def signed(amount: float) -> str:
        is_seen = abs(amount) >= _UNSEEN**2 * abs(change["after"])
        return "+" * (amount > 0) + words.money(amount) if is_seen else "none"

    yield Table(
        [
            ["Cause", _measure(change).capitalize()],
            ["The earlier pack", words.in_full(change["before"])],
            *([_CAUSES[cause][0], signed(part)] for cause, part in change["causes"].items()),
            ["This pack", words.in_full(change["after"])],
        ],
        "totalled",
    )
    if trades := change["trades"][:_MOST_TRADES]:
        rows = [
            [
                plain(trade["position"]),
                *(
                    "" if trade[key] is None else digits(trade[key], 4)
                    for key in ("before", "after")
                ),
                plain(trade["unit"]),
                signed(trade["effect"]),
            ]
            for trade in trades
        ]
        heads = ["The largest trades", "Held then", "Held now", "Counted in", "Effect on that loss"]
        yield Table([heads, *rows])
    for key, opening in ("added", "Markets that are new"), ("removed", "Markets that have gone"):
        if names := change[key]:
            listed = name_list(map(words.factor, names), _MOST_NAMED)
            yield Paragraph(f"{opening}: {listed}.", style="note")
