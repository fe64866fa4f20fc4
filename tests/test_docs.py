"""The manual agrees with the code. `.ci/run` also builds the site, which checks its links."""

import pkgutil
import re
import tomllib

import gymnasium as gym
import pytest
import yaml

import restime_gym
import site_pages
from reference import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def read(path):
    return (ROOT / path).read_text("utf-8")


def test_the_citation_and_the_upgrade_page_have_the_packages_version():
    version = tomllib.loads(read("pyproject.toml"))["project"]["version"]
    assert yaml.safe_load(read("CITATION.cff"))["version"] == version == restime_gym.__version__
    assert f"This is version {version}." in read("docs/guides/upgrading.md")


def test_the_install_page_has_the_tested_torch_and_the_demos_commands():
    page = read("docs/tutorials/install.md").replace('"', "")
    assert re.search(r"^torch==.*", read("constraints.txt"), re.M)[0] in page
    demo = read("scripts/demo")
    steps = re.search(r"^steps=(\d+)", demo, re.M)[1]
    demo = demo.replace("\\\n  ", "").replace("$steps", steps)
    train, compare = re.findall(r"^\$bin/(restime .*)", demo.replace('"', ""), re.M)
    assert train in page and compare in page


def test_every_id_has_a_page_and_a_new_one_needs_no_more_work(monkeypatch):
    entry = gym.spec("ResidenceLine-v0").entry_point
    spec = gym.envs.registration.EnvSpec("New-v0", entry, max_episode_steps=77)
    monkeypatch.setitem(gym.registry, "New-v0", spec)
    pages = site_pages.id_pages()
    in_the_readme = re.findall(r"`(\w+-v\d+)`", read("README.md"))
    assert set(pages) == {f"ids/{env_id}.md" for env_id in [*in_the_readme, "New-v0"]}
    assert "after 77 steps" in pages["ids/New-v0.md"]
    small = pages["ids/ResidenceLineSmall-v0.md"]
    assert "Three Bernoulli machines" in small
    assert "| `p` | 0.9, 0.85, 0.8 |" in small and "MultiBinary(2)" in small
    assert "shape (180,), float32, between 0 and 1 |" in pages["ids/RandomLine-v0.md"]
    assert "| `lots` | 24 |" in pages["ids/AssemblyRecovery-v0.md"]


def test_the_api_pages_show_each_offered_name_once():
    pages = site_pages.api_pages()
    for name in [*restime_gym.__all__, "envs.single.LineEnv"]:
        assert pages["api/restime_gym.md"].count(f"::: restime_gym.{name}\n") == 1
    assert len(re.findall(r"::: \S+\.advise\n", "".join(pages.values()))) == 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_dotted_names_resolve(page):
    for name in set(re.findall(r"\brestime_[a-z]+(?:\.\w+)+", read(page))):
        assert pkgutil.resolve_name(name) is not None, name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere_in_the_repository(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", read(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(path).lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_every_page_that_the_source_names_exists():
    folders = ("restime_gym", "baselines", "agents", "scripts", "examples", "tests")
    sources = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    sources += [ROOT / "scripts" / name for name in ("setup", "demo", "test")]
    named = {
        (page, source.name)
        for source in sources
        for page in re.findall(r"\bdocs/[\w/-]+\.md\b", read(source))
    }
    assert ("docs/tutorials/install.md", "setup") in named
    assert [(page, source) for page, source in sorted(named) if not (ROOT / page).exists()] == []
