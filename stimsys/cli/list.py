"""``stimsys list``"""

from stimsys.cli.terminal import console


def command() -> None:
    """Show the built-in protocols, rigs and recipes."""
    from stimsys.base.settings import FOLDERS, builtin_files, read_document

    for kind, folder in FOLDERS.items():
        console.print(f"{kind.capitalize()}s ({folder}/)", style="bold")
        for name in builtin_files(kind):
            console.print(f"  {name:<16}{read_document(kind, name).values['description']}")
    console.print("\nTo edit one: stimsys copy NAME")
