"""The methods of `StressModel` that describe many losing moves, simulated or past."""

from __future__ import annotations

from typing import Any, Mapping, Sequence

import pandas as pd

from rvst.api.model_basics import Bounds, ModelBasics
from rvst.errors import Caution, InputError, collected, require_count, warn
from rvst.maps.exact import LossFunction
from rvst.model.ahead import AheadModel
from rvst.sampling.draws import equal_draws
from rvst.scenario import answering
from rvst.scenario.thresholds import DEFAULT_LEVEL, named_loss
from rvst.tail.assemble import tail_of
from rvst.tail.change.split import change_between, require_comparable
from rvst.tail.multiple import multiple_of
from rvst.tail.replay import replay_of
from rvst.tail.result import Tail


class TailMethods(ModelBasics):
    def tail(
        self,
        level: float | None = DEFAULT_LEVEL,
        threshold: float | None = None,
        stories: int = 3,
        *,
        loss_map: str | LossFunction | None = None,
        seed: int = 0,
        bounds: Bounds | None = None,
    ) -> Tail:
        r"""Describe all the moves that lose at least this much: how rare, how bad, and how varied.

        Parameters
        ----------
        level : float
            Take this quantile of the losses as the threshold.
        threshold : float, optional
            The loss itself, in place of `level`.
        stories : int
            The largest number of stories, or clusters, to split the tail into. There are fewer if
            more would not be clearly distinct.
        loss_map, seed
            As for `scenario`. The stories are the same for every seed.
        bounds : dict, optional
            ``(lower, upper)`` by factor, with None for an open end. The tail then holds only the
            moves inside them, and its probability is that of the loss and those moves together.
            A `level` still names the loss alone.

        Returns
        -------
        Tail

        Raises
        ------
        NoScenarioError
            If the book cannot lose this much inside the bounds, or too few draws do.

        Notes
        -----
        The expected shortfall is :math:`E[L \mid L \ge \ell]`, and a range runs between two
        quantiles of :math:`X_j` given :math:`L \ge \ell`. Under the Student t a linear book has
        closed forms. Any other tail is estimated from weighted draws, as `sample` makes them.

        Examples
        --------
        A book that loses when CAD moves either way has a story for each:

        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> tail = model.tail(threshold=0.02, loss_map=lambda x: 50 * x["CAD"] ** 2)
        >>> sorted(tail.stories["CAD"].round(2))
        [-0.03, 0.03]

        The 99% loss is far rarer on a day when AUD does not fall:

        >>> both = model.tail(0.99, bounds={"AUD": (0, None)})
        >>> bool(both.probability < 0.002 and both.ranges().loc["AUD", "lower"] >= 0)
        True
        """
        level = None if threshold is not None and level == DEFAULT_LEVEL else level
        question = self._question(level, threshold, loss_map=loss_map, bounds=bounds, seed=seed)
        tail = tail_of(self._model, question, require_count("stories", stories))
        warn(*(caution for caution in tail.warnings if caution not in self.warnings))
        return tail

    def replay(
        self,
        periods: Mapping[Any, Sequence[Any]] | None = None,
        threshold: float | None = None,
        *,
        by: str | None = None,
    ) -> pd.DataFrame:
        """Put today's book through past periods, as they happened and never rescaled.

        Parameters
        ----------
        periods : dict, optional
            A name and two dates for each, of any length. The move is from the first date's level to
            the second's, and a date with no row has the last level before it. By default, the
            model's ten worst periods that do not overlap, the worst first.
        threshold : float, optional
            The loss that `multiple` reaches; by default that of level 0.99.
        by : str, optional
            The heading of a text column of the positions, such as "desk"; or "position". Each
            label's loss then takes the place of the factors' moves in the result.

        Returns
        -------
        DataFrame with a row for each period
            `start` and `end`, the dates of its two levels; `loss`; `multiple`, the least scale of
            the move that loses the threshold; and each factor's move. The multiple is NaN if the
            period gains, or if no scale loses so much while every price stays above zero. A warning
            and ``attrs["reasons"]`` then say which. If the history is backfilled, a last column,
            `estimated`, names the factors whose move in the period is an expected value.

        Notes
        -----
        Known positions are revalued exactly. Without them, one of the model's own periods has its
        recorded loss, and any other that of the fitted loss map. The multiple then scales the move
        in that map, and scales the part of the loss that the map does not explain in proportion.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t").with_positions({"GBP": -100})
        >>> past = model.replay({"Referendum": ("2016-06-23", "2016-06-27")}, threshold=20)
        >>> past.loc["Referendum", ["loss", "multiple", "GBP"]].astype(float).round(2).to_dict()
        {'loss': 12.76, 'multiple': 1.57, 'GBP': 0.13}
        """
        return replay_of(self._model, periods, named_loss(self._model, None, threshold)[0], by)

    def multiple(self, moves: Mapping[Any, float] | pd.Series, threshold: float) -> float:
        """Find the least multiple of a move of your own that loses the threshold.

        For a rise of one basis point in every yield, this is the number of basis points that the
        book can stand. The law has no part in it: `assess` says how plausible a move is.

        Parameters
        ----------
        moves : dict or Series
            Moves by factor, in the data's own units. A factor that is left out does not move.
        threshold : float
            The loss to reach.

        Returns
        -------
        float
            It is NaN, with a warning that gives the reason, if no positive multiple loses so much
            while every price stays above zero. Without positions, the loss is the fitted map's.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t").with_positions({"GBP": -100})
        >>> round(model.multiple({"GBP": 0.01}, threshold=20), 6)
        20.0
        """
        return multiple_of(self._model, moves, threshold)

    def since(
        self, earlier: TailMethods, level: float = DEFAULT_LEVEL, *, seed: int = 0
    ) -> pd.Series:
        """Split the change in the expected shortfall since an earlier model by its causes.

        Parameters
        ----------
        earlier : StressModel
            A model of the same horizon. Its factors and its positions may differ from this one's.
        level : float
            The level of the expected shortfall, as for `tail`.
        seed : int
            For the two tails' draws, as for `tail`.

        Returns
        -------
        Series
            The parts due to `positions`, `volatility`, `correlation` and `other` causes, which sum
            to the change. Its `attrs` hold the `level`, the shortfall `before` and `after`, the
            factors that were `added` and `removed`, and the ten largest `trades`. Each trade is a
            dict of the `position`, its amount `before` and `after`, their `unit`, and its `effect`.

        Notes
        -----
        The shortfall is estimated for each of the 16 ways of taking the four causes from one model
        or the other. A cause's part is its Shapley value: the effect of changing it, averaged over
        every order in which the causes could be changed.

        Examples
        --------
        >>> import rvst
        >>> monday = rvst.fit(rvst.datasets.portfolio("A"), law="t").with_positions({"GBP": -100})
        >>> change = monday.with_positions({"GBP": -150}).since(monday)
        >>> change.round(1).to_dict()
        {'positions': 1.3, 'volatility': 0.0, 'correlation': 0.0, 'other': 0.0}
        >>> [trade["position"] for trade in change.attrs["trades"]]
        ['GBP']
        """
        if not isinstance(earlier, TailMethods):
            raise InputError(
                f"earlier must be a StressModel, not a {type(earlier).__name__}. Open a saved "
                "model with rvst.load."
            )
        require_comparable(earlier._model, self._model)
        with collected():  # This model is only for comparison, so its warnings are dropped.
            before = earlier.tail(level, stories=1, seed=seed)
        shortfalls = (
            before.expected_shortfall,
            self.tail(level, stories=1, seed=seed).expected_shortfall,
        )
        return change_between(earlier._model, self._model, before.level or level, *shortfalls)

    def sample(
        self,
        n: int,
        *,
        level: float | None = None,
        threshold: float | None = None,
        loss_map: str | LossFunction | None = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        r"""Draw moves that lose at least this much, to see the spread around the scenario.

        Parameters
        ----------
        n : int
            The number of moves to draw.
        level, threshold, loss_map, seed
            As for `scenario`.

        Returns
        -------
        DataFrame of shape (n, d)
            Its `attrs` hold the `threshold`, the `effective_sample_size`, the number of `draws`
            that it took, and the `probability` that the loss map reaches the threshold.

        Notes
        -----
        The draws have a density proportional to :math:`f(x) \, 1\{g(x) \ge \ell\}`, whose mode is
        the scenario. They are made by importance sampling, resampling and a few Markov steps.

        Examples
        --------
        The mean of the moves lies beyond their mode:

        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> moves = model.sample(1000, level=0.99)
        >>> bool(moves["CAD"].mean() < model.scenario(level=0.99).shocks["CAD"] < 0)
        True
        """
        n = require_count("n", n)
        question = self._question(level, threshold, loss_map=loss_map, seed=seed)
        best = answering.solved(self._model, question)[0]
        answering.announce(self._model, [best])
        source = self._model.loss_law(question.map_for(self._model))
        sample = equal_draws(source, best.threshold, n, seed)
        if sample.effective_size < n / 2:
            text = (
                f"The sample's effective size is only {sample.effective_size:.0f} of {n}: its rows "
                "are far from independent. Try another seed, or fewer factors."
            )
            warn(Caution("sample-ineffective", text))
        moves = pd.DataFrame(sample.moves, columns=self._columns)
        moves.attrs.update(
            threshold=best.threshold,
            effective_sample_size=sample.effective_size,
            draws=sample.count,
            probability=sample.probability,
        )
        return moves

    def paths(self, level: float | None = None, *, threshold: float | None = None) -> pd.DataFrame:
        """The simulated paths that lose at least this much, in a model from `ahead`.

        Parameters
        ----------
        level, threshold
            As for `scenario`.

        Returns
        -------
        DataFrame with a row for each such path
            Its loss so far, after 0 to `periods` rows. The `attrs` hold the `threshold`, and the
            count of all the `paths`. `rvst.plots.paths` draws it.

        Examples
        --------
        >>> import rvst
        >>> model = rvst.fit(rvst.datasets.portfolio("A"), law="t")
        >>> model.ahead(21, paths=10_000).paths(0.99).shape
        (100, 22)
        """
        if not isinstance(self._model, AheadModel):
            raise InputError("This model has no paths. Simulate them with model.ahead(periods).")
        loss = named_loss(self._model, level, threshold)[0]
        table = pd.DataFrame(self._model.losses_reaching(loss))
        table.attrs.update(threshold=loss, paths=self._model.paths.count)
        return table.rename_axis(index="path", columns="row")
