"""The settings that describe a design."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field, field_validator

from stimsys.base.errors import InputError, quoted
from stimsys.base.settings import PathPattern, Several
from stimsys.base.typed.values import split_commas
from stimsys.pipeline.design.where import parse_where
from stimsys.pipeline.recipe import Conditions, Recipe

_OF_THE_GROUP = ("participants", "between", "covariates")


def _must_parse(text: str) -> str:
    if text.strip():
        try:
            parse_where(text)
        except InputError as error:
            raise ValueError(str(error)) from None
    return text.strip()


def _is_a_label(typed: Any) -> bool:
    """Tell a label from an entry of the table that is typed as ``name=label``."""
    return isinstance(typed, str | int) and "=" not in str(typed)


Where = Annotated[str, AfterValidator(_must_parse)]


class DesignRecipe(Recipe):
    """A recipe for any number of conditions."""

    conditions: Conditions = Field(default_factory=dict)
    """The event labels or trigger codes of each condition, or a list of labels that are one condition each.

    By default a stimsys study has its own conditions. Other files get `standard` and `deviant` if they have both
    labels, and otherwise one condition for each label. `--condition` replaces this table.
    """
    factors: Several[str] = ()
    """The names of the factors: one for each part of a condition's name, such as "tonic/slow".

    A stimsys study supplies its own. If you name only some of them, the trials are pooled over the others.
    """
    split: dict[str, Annotated[dict[str, Where], Field(min_length=2)]] = Field(default_factory=dict)
    """Further factors, made from the trials' columns.

    Under `[split.FACTOR]`, give each level a rule like that of `where`, such as `quick = "response_time < 0.5"`.
    """
    where: Where = ""
    """A rule that selects the trials to analyse, such as `correct == 1 and response_time < 1`. By default all."""
    contrasts: dict[str, str] = Field(default_factory=dict)
    """The differences to test, by name, such as `eran = "neapolitan - tonic"`.

    By default each level of each factor is compared with the factor's first level.
    """
    participants: PathPattern | None = None
    """The path of a table with a column `participant_id`, and a column for each group or covariate.

    The path may start from the recipe's folder. By default it is the participants.tsv beside or above the data.
    """
    between: Several[str] | None = None
    """The between-participant factors: columns of the participants' table that name groups. `[]` means none.

    By default it is a stimsys study's column `group`, if the study has several groups.
    """
    covariates: Several[str] = ()
    """Numeric columns of the participants' table, such as age, that the ANOVAs adjust for."""

    @field_validator("conditions", mode="before")
    @classmethod
    def _named_by_their_labels(cls, typed: Any) -> Any:
        """Take a list of labels as a condition for each."""
        labels = split_commas(typed)
        if isinstance(labels, list | tuple) and all(map(_is_a_label, labels)):
            return {str(label): [str(label)] for label in labels}
        return typed

    @field_validator("conditions")
    @classmethod
    def _must_be_apart(cls, conditions: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
        owners: dict[str, str] = {}
        for name, labels in conditions.items():
            if not name.strip():
                raise ValueError(f"The condition of {quoted(labels)} has no name. Give it one.")
            for label in labels:
                if (owner := owners.setdefault(label, name)) != name:
                    raise ValueError(f'Both "{owner}" and "{name}" have the label "{label}". Give it to one of them.')
        return conditions

    def for_participant(self, subject: str) -> dict[str, Any]:
        settings = super().for_participant(subject)
        return {key: value for key, value in settings.items() if key not in _OF_THE_GROUP}
