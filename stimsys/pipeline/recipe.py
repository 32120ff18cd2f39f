"""What every recipe has, whatever its analysis."""

from typing import Annotated, Any, ClassVar

from pydantic import Field, field_validator

from stimsys.base.errors import quoted
from stimsys.base.settings import Settings, Several
from stimsys.preprocessing.settings import Preprocessing

Conditions = dict[str, Annotated[Several[str], Field(min_length=1)]]


class Significance(Settings):
    """The statistical tests."""

    alpha: float = Field(0.05, gt=0, lt=1)
    """The significance level. It also sets the level of the t tests' confidence intervals."""


class ClusterStatistics(Significance):
    """Cluster permutation tests."""

    cluster_alpha: float = Field(0.05, gt=0, lt=1)
    """The cluster-forming threshold. Neighbouring points with an uncorrected p-value below it form a cluster."""
    permutations: int = Field(1000, ge=100, le=1_000_000)
    """The largest number of permutations. If fewer are possible, as with few participants, all are tried."""


class Recipe(Preprocessing):
    """An analysis subclasses this with its own settings and defaults."""

    after_participants: ClassVar[dict[str, Any]] = {}
    """The subclass's settings that bear only on the group and the report, as pydantic's ``exclude``."""

    analysis: str
    """The kind of analysis. Every recipe file must name it."""
    title: str
    """The report's heading."""
    follows: str = ""
    """The paper whose method the recipe repeats. The report names it."""

    def names_of(self, subject: str) -> list[str]:
        """List the keys under which a participant's components and bad channels can be chosen."""
        return [subject]

    def for_participant(self, subject: str) -> dict[str, Any]:
        """Give the settings that bear on one participant's own results."""
        wording = dict.fromkeys(("description", "title", "follows"), True)
        settings = self.model_dump(mode="json", exclude=wording | self.after_participants)
        settings["ica"]["exclude"] = [self.ica.exclude.get(name) for name in self.names_of(subject)]
        settings["bad_channels"]["chosen"] = [self.bad_channels.chosen.get(name) for name in self.names_of(subject)]
        return settings

    def for_cleaning(self, subject: str) -> dict[str, Any]:
        """Give the settings that bear on how one participant's recording is read and cleaned."""
        return {key: value for key, value in self.for_participant(subject).items() if key in Preprocessing.model_fields}


class Comparison(Recipe):
    """A recipe that compares two conditions."""

    conditions: Conditions
    """The event labels of each of two conditions. The contrast is the second condition minus the first."""

    @field_validator("conditions")
    @classmethod
    def _must_be_two_apart(cls, conditions: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
        if len(conditions) != 2:
            raise ValueError(f"This recipe compares two conditions, but got {quoted(conditions)}. Name exactly two.")
        first, second = conditions.values()
        if shared := set(first) & set(second):
            raise ValueError(f"Both conditions have the label {quoted(sorted(shared))}. Give it to one of them.")
        return conditions
