"""Every example in the docs and the docstrings runs, and prints what it shows."""

import doctest
import importlib
import pkgutil
import re
import shlex
import shutil
from pathlib import Path

import pytest

import spanloc
from cases import slow

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
MODULES = [module.name for module in pkgutil.walk_packages(spanloc.__path__, "spanloc.")]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def starts_a_cluster(page):
    return any("LocalCluster" in block for block in blocks(page, "pycon"))


@pytest.mark.parametrize(
    "page", [slow(x) if starts_a_cluster(x) else x for x in PAGES], ids=lambda page: page.name
)
def test_examples(page, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("docs").mkdir()
    shutil.copy(ROOT / "docs/sites.csv", "docs")
    for block in blocks(page, "console"):
        joined = block.replace("\\\n", "")
        for line, shown in re.findall(r"^\$ spanloc (.*)\n((?:(?!\$ ).*\n)*)", joined, re.M):
            status, out, err = command(*shlex.split(line))
            assert status == (2 if shown.startswith("spanloc: error") else 0), err
            printed = err if status else out
            assert doctest.OutputChecker().check_output(shown, printed, FLAGS), printed
    session = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, None, 0
    )
    assert doctest.DocTestRunner(optionflags=FLAGS).run(session).failed == 0


def test_the_planners_other_questions(command):
    table = (ROOT / "docs/planner.md").read_text("utf-8").split("## Other questions")[1]
    questions = re.findall(r"\| `(.*)` \|", table.split("\n## ")[0].split("|---|---|")[1])
    assert len(questions) > 5
    for question in questions:
        study = "example:porto_alegre", "--sites", ROOT / "docs/sites.csv"
        status, _, err = command(*shlex.split(question), *study)
        assert status == 0, err


def links(page):
    """The file and the anchor of each link that stays in the project."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_links(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), (target, anchor)


def test_every_page_and_picture_is_linked():
    linked = {target for page in PAGES for target, _ in links(page) if target != page}
    assert {path.resolve() for path in ROOT.glob("docs/**/[!.]*.*")} <= linked


def test_the_pages_that_the_code_names_exist():
    sources = [*ROOT.glob("engine/**/*.py"), *ROOT.glob("benchmarks/**/*.py")]
    named = {
        x for path in sources for x in re.findall(r"docs/[\w/-]+\.\w+", path.read_text("utf-8"))
    }
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_manual_has_every_public_name():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert [x for x in spanloc.__all__ if not re.search(rf"[`.]{x}\b", manual)] == []


def test_docstrings():
    results = [
        doctest.testmod(
            importlib.import_module(name),
            optionflags=FLAGS,
            extraglobs={"Network": spanloc.Network},
        )
        for name in MODULES
    ]
    assert sum(result.attempted for result in results) > 5
    assert not any(result.failed for result in results)
