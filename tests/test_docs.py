"""Every example in the docs and the docstrings runs, and prints what it shows."""

import doctest
import importlib
import pkgutil
import re
import shlex
from pathlib import Path

import pytest

import spanloc
from cases import slow

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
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
    for block in blocks(page, "console"):
        for line, shown in re.findall(r"^\$ spanloc (.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
            status, out, err = command(*shlex.split(line))
            assert status == 0, err
            assert doctest.OutputChecker().check_output(shown, out, FLAGS), out
    session = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, None, 0
    )
    assert doctest.DocTestRunner(optionflags=FLAGS).run(session).failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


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
