"""The pages of protocols, rigs and recipes."""

from tools.reference.entries import built_in_values, entry, heading, introduction
from tools.reference.markdown import names, paragraph, paragraphs
from tools.reference.schema import Schema, schemas
from tools.reference.sharing import Family

_READING = """
Times are in seconds and frequencies in hertz, unless the key or its description names another unit. A default applies
where your file leaves the key out. Some built-in files set another value, and a copy of such a file keeps that value.
Those values are listed under each setting.
"""
_PROTOCOLS = """
A protocol is a TOML file that says what the participant hears and does. Its key `paradigm` says which kind of study it
is, and each paradigm has settings of its own. `stimsys copy NAME` gives you a built-in protocol to edit, and
`--set KEY=VALUE` changes a setting for one command. For a guide, see docs/how-to/design/protocols.md.
"""
_RIGS = """
A rig is a TOML file that describes a lab's equipment. `stimsys copy NAME` gives you a built-in rig to edit. For a
guide, see docs/how-to/run/rigs.md.
"""
_RECIPES = """
A recipe is a TOML file that says how recordings are analysed. Its key `analysis` says which analysis it is. This page
has the settings that several analyses share, and each analysis has a page for its own.

`stimsys copy analysis/NAME` gives you a built-in recipe to edit. `--set` changes a setting for one command. Put the
table's name before the key, as in `--set filter.high=40`.
"""


def protocols_page() -> list[str]:
    """Describe what all paradigms share, and then each paradigm."""
    paradigms = schemas("protocol")
    family = Family(paradigms, page="")
    links = ", ".join(f"[`{each.name}`](#the-paradigm-{each.name})" for each in paradigms)
    blocks = ["# Protocol settings", *paragraphs(_PROTOCOLS), *paragraphs(_READING)]
    blocks += [paragraph(f"The paradigms are {links}."), "## Every paradigm", *family.shared_sections("###")]
    for schema in paradigms:
        blocks += [f"## The paradigm `{schema.name}`", _built_in("protocol", schema)]
        blocks += family.own_sections(schema, "###")
    return blocks


def rigs_page() -> list[str]:
    """Describe each table of a rig."""
    (schema,) = schemas("rig")
    blocks = ["# Rig settings", *paragraphs(_RIGS), *paragraphs(_READING), _built_in("rig", schema)]
    for table in schema.tables:
        blocks += [f"## {heading(table)}", *introduction(table, [schema])]
        if table.settings:
            blocks.append("\n".join(entry(each, built_in_values(table, [(schema, each)])) for each in table.settings))
    return blocks


def recipe_pages() -> dict[str, list[str]]:
    """Make the page of shared settings, and a page for each analysis."""
    analyses = schemas("recipe")
    family = Family(analyses, page="shared.md")
    rows = [f"| [`{each.name}`]({each.name}.md) | {names(each.files)} |" for each in analyses]
    pages = {
        "recipes/shared.md": [
            "# Recipe settings: shared",
            *paragraphs(_RECIPES),
            *paragraphs(_READING),
            "\n".join(["| Analysis | Built-in recipes |", "|---|---|", *rows]),
            *family.shared_sections("##"),
        ]
    }
    for schema in analyses:
        opening = f"""
            These are the settings of a recipe with `analysis = "{schema.name}"`. A [shared setting](shared.md) is
            described here only if this analysis changes its default, its limits or its meaning.
        """
        pages[f"recipes/{schema.name}.md"] = [
            f"# Recipe settings: {schema.name}",
            paragraph(opening),
            *paragraphs(_READING),
            _built_in("recipe", schema),
            *family.own_sections(schema, "##"),
        ]
    return pages


def _built_in(kind: str, schema: Schema) -> str:
    rows = [f"| `{name}` | {values['description']} |" for name, values in schema.files.items()]
    return "\n".join([f"| Built-in {kind} | Description |", "|---|---|", *rows])
