"""``stimsys list``"""

from stimsys.cli.terminal import console


def command() -> None:
    """List the built-in protocols, rigs and recipes.

    A protocol says what the participant hears and does. A rig describes the lab's equipment. A recipe says how the
    recordings are analysed.
    """
    from stimsys.base.settings import FOLDERS, builtin_files, read_document

    for kind, folder in FOLDERS.items():
        console.print(f"{kind.capitalize()}s ({folder}/)", style="bold")
        for name in builtin_files(kind):
            console.print(f"  {name:<16}{read_document(kind, name).values['description']}")
    console.print("\nTo edit one: stimsys copy NAME")
