from pathlib import Path

from docs.generate import filled

for page in Path(__file__).parents[1].rglob("*.md"):
    page.write_text(filled(page.read_text("utf-8")), "utf-8")
