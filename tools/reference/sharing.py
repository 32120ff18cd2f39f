"""The settings that several paradigms or analyses inherit, which are described once."""

from dataclasses import dataclass, field, replace

from tools.reference.entries import built_in_values, by_value, described, entry, heading, introduction
from tools.reference.markdown import anchor, item, names, paragraph
from tools.reference.schema import SELECTORS, Schema, Setting, Table, as_first_declared

_FEWEST_TO_SHARE = 3


@dataclass
class _Shared:
    """A setting, and its form in each schema that has it."""

    setting: Setting
    uses: list[tuple[Schema, Setting]] = field(default_factory=list)


class Family:
    """All paradigms, or all analyses. `page` is where the shared settings stand, as a link from a member's page."""

    def __init__(self, members: list[Schema], page: str) -> None:
        self._members = members
        self._page = page
        self._tables: dict[tuple[str, ...], Table] = {}
        found: dict[tuple[object, ...], _Shared] = {}
        for schema in members:
            for table in schema.tables:
                for setting in table.settings:
                    shared = found.setdefault(_identity(table, setting), _Shared(as_first_declared(setting)))
                    shared.uses.append((schema, setting))
        self._shared = {key: each for key, each in found.items() if len(each.uses) >= _FEWEST_TO_SHARE}
        for schema in members:
            for table in schema.tables:
                if self._shared_in(table):
                    self._tables.setdefault(table.path, table)

    def shared_sections(self, level: str) -> list[str]:
        """Describe the shared settings, under headings that begin with `level`."""
        blocks = []
        for path, table in self._tables.items():
            blocks += [f"{level} {heading(table)}", *introduction(table, self._members)]
            by_users: dict[str, list[str]] = {}
            for (where, *_), shared in self._shared.items():
                if where == path:
                    by_users.setdefault(self._users(shared), []).append(self._shared_entry(table, shared))
            for users, entries in by_users.items():
                if users:
                    blocks.append(paragraph(f"Only for {users}:"))
                blocks.append("\n".join(entries))
        return blocks

    def own_sections(self, schema: Schema, level: str) -> list[str]:
        """Describe what a member adds or changes, and link the rest."""
        blocks = []
        unchanged_tables = []
        for table in schema.tables:
            inherited = [each for each in self._shared_in(table) if each == as_first_declared(each)]
            own = [each for each in table.settings if each not in inherited and each.name not in SELECTORS]
            link = f"{self._page}#{anchor(heading(table))}"
            if not (own or table.default):
                unchanged_tables.append(f"[{heading(table)}]({link})")
                continue
            blocks += [f"{level} {heading(table)}", *introduction(table, [schema])]
            if own:
                blocks.append("\n".join(entry(each, built_in_values(table, [(schema, each)])) for each in own))
            if inherited:
                blocks.append(paragraph(f"[Shared settings]({link}): {names(each.name for each in inherited)}."))
        if unchanged_tables:
            blocks.insert(0, paragraph(f"Shared tables, with their usual defaults: {', '.join(unchanged_tables)}."))
        return blocks

    def _shared_in(self, table: Table) -> list[Setting]:
        return [each for each in table.settings if _identity(table, each) in self._shared]

    def _users(self, shared: _Shared) -> str:
        """Name the members that have a setting, unless all do."""
        if len(shared.uses) == len(self._members):
            return ""
        return names(schema.name for schema, _ in shared.uses)

    def _shared_entry(self, table: Table, shared: _Shared) -> str:
        usual = shared.setting.default
        others = {schema.name: each.default for schema, each in shared.uses if each.default != usual}
        details = built_in_values(table, shared.uses)
        if shared.setting.name in SELECTORS:
            choices = ", ".join(f'"{schema.name}"' for schema in self._members)
            return entry(replace(shared.setting, accepts=f"one of {choices}"), details)
        if len(others) == len(shared.uses):
            return item(described(shared.setting), ["The default depends on the analysis."])
        if others:
            details.insert(0, f"Other defaults: {by_value(others)}.")
        return entry(shared.setting, details)


def _identity(table: Table, setting: Setting) -> tuple[object, ...]:
    return table.path, setting.name, setting.origin
