"""Bring the generated pages up to date."""

from tools.reference.pages import FOLDER, stale_pages

for name, text in stale_pages().items():
    path = FOLDER / name
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding="utf-8", newline="\n")
    print(f"Wrote {path}")
