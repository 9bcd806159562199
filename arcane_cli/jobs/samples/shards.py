"""One file in brief, and whether another is of the same process."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from arcane_cli.formats.base import Source
from arcane_cli.jobs.passes.repeats import Glimpse
from arcane_cli.jobs.passes.scanning import integral_of
from arcane_cli.jobs.samples.labels import Label
from arcane_cli.method.agreement import OF_ONE_RUN, OF_ROUGH_RUNS, Estimate, agree, unseen_error
from arcane_cli.method.sign_problem import Sums
from arcane_cli.normalisation.conventions import Normalisation
from arcane_cli.normalisation.integral import Integral


@dataclass(frozen=True)
class Shard:
    """One file's raw weights. Their mean times `to_pb` is its cross section, with this error."""

    name: str
    glimpse: Glimpse
    sums: Sums
    to_pb: float | None
    error: float
    label: Label = field(default_factory=Label)
    integrated: bool = False  # the generator gave all weights one size, from its integration
    integral: Integral = field(default_factory=Integral)
    factor: float = 1.0  # puts its weights on the scale of the other shards of a plan

    @classmethod
    def of(cls, source: Source, glimpse: Glimpse | None, sums: Sums, found: Normalisation) -> Shard:
        label, by_trials = Label.of(source), found.kind == "trials"
        return cls(
            source.info.name,
            glimpse or Glimpse(source.fingerprint().hex()),
            sums,
            found.to_pb,
            found.error or 0.0,
            # Such a header is written before the cross section is known.
            replace(label, xsecup=None) if by_trials else label,
            sums.equal_magnitudes
            and sums.events >= 5
            and not (by_trials or source.info.declaration.applied),
            integral_of(source, found, sums),
        )

    def difference(self, other: Shard) -> str | None:
        """Why the two are of different processes."""
        if self.label.plan and self.label.plan == other.label.plan:
            return None
        return (
            self.label.difference(other.label)
            or self.label.other_cross_section(other.label)
            or self.other_cross_section(other)
            or self._other_final_states(other)
        )

    def other_cross_section(self, other: Shard) -> str | None:
        if self.to_pb is None or other.to_pb is None:
            return None
        pair = (self, other)
        mine, theirs = self.sums.mean * self.to_pb, other.sums.mean * other.to_pb
        smaller, larger = sorted(shard.size for shard in pair)
        sizes_tell = self.integrated and other.integrated and larger > (1 + OF_ROUGH_RUNS) * smaller
        # Folding changes that size for one process, but not by so much, and leaves XSECUP alone.
        if (
            larger > 2 * smaller
            and (sizes_tell or self.is_unlike(other))
            and None in (self.label.xsecup, other.label.xsecup)
            and self.label.reweighted == other.label.reweighted
        ):
            return f"their weights have the mean sizes {self.size:.6g} and {other.size:.6g}"
        sampling = [(s.to_pb or 1.0) * s.sums.sum_error() / s.sums.events for s in pair]
        if not sizes_tell:
            # One file may show a tail, or negative weights, that the other has not met yet.
            counts = [shard.sums.events for shard in pair]
            seen = max(error * math.sqrt(n) for error, n in zip(sampling, counts, strict=True))
            sampling = [max(seen / math.sqrt(n), unseen_error(larger, n)) for n in counts]
        errors = [math.hypot(s.hidden_error, own) for s, own in zip(pair, sampling, strict=True)]
        if agree(Estimate(mine, errors[0]), Estimate(theirs, errors[1]), OF_ROUGH_RUNS):
            return None
        found = f"their weights give the cross sections {mine:.6g} and {theirs:.6g}"
        if self.label.xsecup is not None and self.label.xsecup == other.label.xsecup:
            found += (
                ". Yet both headers state the same one, as the parts of a split run do, such as "
                "its S and H events; those are averaged"
            )
        return found

    def _other_final_states(self, other: Shard) -> str | None:
        mine, theirs = self.glimpse.finals, other.glimpse.finals
        # A generator may write the parts of one process in turn; its card then knows better.
        carded = "process" in self.label.card and "process" in other.label.card
        if carded or not mine or not theirs or set(mine) & set(theirs):
            return None
        return f"their first events share no final state, such as ({mine[0]}) and ({theirs[0]})"

    @property
    def size(self) -> float:
        """The mean |w|, in pb if the unit is known."""
        return self.sums.sum_abs_w / self.sums.events * (self.to_pb or 1.0)

    @property
    def hidden_error(self) -> float:
        return Normalisation(None, "", self.to_pb, self.error).hidden_error(self.sums)

    @property
    def _spread(self) -> float:
        sums = self.sums
        seen = sums.events * sums.sum_w2 / sums.sum_abs_w**2 - 1 if sums.sum_abs_w else 0.0
        # A few events say little of the tail.
        return math.sqrt(max(seen, 9 / sums.events))

    def is_unlike(self, other: Shard) -> bool:
        """Whether the two differ too much in the size of their weights to share a plan."""
        spread = max(self.size, other.size) * max(self._spread, other._spread)
        mine, theirs = (
            Estimate(each.size, math.hypot(spread / math.sqrt(each.sums.events), each.hidden_error))
            for each in (self, other)
        )
        return not agree(mine, theirs, OF_ROUGH_RUNS)

    def has_other_unit(self, other: Shard) -> bool:
        """Whether the two need different factors to pb, beyond the noise of their sums."""
        if self.to_pb is None or other.to_pb is None:
            return False
        noise = math.hypot(self._unit_noise, other._unit_noise)
        return not agree(Estimate(self.to_pb / other.to_pb, noise), Estimate(1.0, 0.0), OF_ONE_RUN)

    @property
    def _unit_noise(self) -> float:
        sums = self.sums
        if sums.cancels:
            return math.inf
        stated = self.error * sums.events / (self.to_pb or 1.0)
        return max(stated, sums.sum_error(), abs(sums.sum_w) / sums.events) / abs(sums.sum_w)

    def describe_size(self) -> str:
        return f"{self.size:.6g}{'' if self.to_pb is None else ' pb'}"
