"""Run every Python example in the README and the manual. Building the manual runs the vignettes."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", ROOT / "docs/index.md"]
PAGES += [
    x for part in ("guide", "methods", "reference") for x in sorted(ROOT.glob(f"docs/{part}/*.md"))
]
EXAMPLES = {x.relative_to(ROOT).as_posix(): BLOCK.findall(x.read_text("utf-8")) for x in PAGES}


@pytest.mark.parametrize("page", [page for page, blocks in EXAMPLES.items() if blocks])
def test_examples_run_without_warnings(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for number, code in enumerate(EXAMPLES[page], 1):
        exec(compile(code, f"{page}, example {number}", "exec"), names)
    if page == "README.md":
        shown = re.findall(r"```text\n(.*?)```", PAGES[0].read_text(encoding="utf-8"), re.DOTALL)
        assert capsys.readouterr().out.split() == " ".join(shown).split()
