"""MkDocs hooks that add the README, a page for each id, and the API pages to the site.

The manual's links are written for the repository. Here they are pointed at the site's pages, and
a linked file outside docs/ gets a page that lists it.
"""

import importlib
import inspect
import posixpath
import re
from pathlib import Path
from typing import Any

import gymnasium as gym
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

from record_release import PACKAGES, offered
from restime_gym.catalog import ALL_LINES, DISPATCH_ID, FAB_IDS, fab_of
from restime_gym.returns import STATUSES, references

ROOT = Path(__file__).resolve().parents[1]
HOME = "index.md"
_ID_TABLES = ("docs/reference/environments.md", "docs/reference/timed.md")
_LINK = re.compile(r"\[(?P<text>[^\]]*)\]\((?P<target>[^):#]+)(?P<anchor>#[^)]*)?\)")


def on_config(config: MkDocsConfig) -> None:
    """List the generated pages in the navigation."""
    reference = next(part["Reference"] for part in config["nav"] if "Reference" in part)
    reference.append({"Environment ids": [f"ids/{env_id}.md" for env_id in registered_ids()]})
    reference.append({"Python API": [{name: f"api/{name}.md"} for name in PACKAGES]})


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the generated pages, and a listing of each file outside docs/ that a page links to."""
    pages = {HOME: _read("README.md"), **id_pages(), **api_pages()}
    for uri, text in pages.items():
        files.append(File.generated(config, uri, content=text))
    linked = {
        _repository_path(link["target"], page.src_uri)
        for page in files.documentation_pages()
        for link in _LINK.finditer(page.content_string)
    }
    for path in sorted(linked):
        if _site_path(path).startswith("source/") and (ROOT / path).is_file():
            listing = f"# {path}\n\n````{Path(path).suffix[1:]}\n{_read(path)}````\n"
            unlisted = InclusionLevel.NOT_IN_NAV
            files.append(
                File.generated(config, _site_path(path), content=listing, inclusion=unlisted)
            )


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Point a page's links at the site."""
    uri = page.file.src_uri
    if uri.startswith("source/"):
        return markdown

    def relink(link: re.Match[str]) -> str:
        path = _repository_path(link["target"], uri)
        if (ROOT / path).is_dir():  # a site has no page for a folder
            return link["text"]
        target = posixpath.relpath(_site_path(path), posixpath.dirname(uri) or ".")
        return f"[{link['text']}]({target}{link['anchor'] or ''})"

    markdown = _LINK.sub(relink, markdown)
    if uri == HOME:
        for env_id in registered_ids():
            markdown = markdown.replace(f" `{env_id}`", f" [`{env_id}`](ids/{env_id}.md)")
    return markdown


def registered_ids() -> list[str]:
    """Our ids, in the catalog's order."""
    return [name for name, spec in gym.registry.items() if "restime_gym" in str(spec.entry_point)]


def id_pages() -> dict[str, str]:
    """Each id's page, by its path in the site."""
    return {f"ids/{env_id}.md": _id_page(env_id) for env_id in registered_ids()}


def api_pages() -> dict[str, str]:
    """Each package's page of the names that it offers, by its path in the site."""
    pages = {package: [f"# The API of `{package}`"] for package in PACKAGES}
    modules = offered()
    for env_id in registered_ids():  # an environment's docstring is its specification
        path, _, name = str(gym.spec(env_id).entry_point).partition(":")
        modules[path].setdefault(name)
    shown: list[object] = []
    for path, names in modules.items():
        package, module = path.partition(".")[0], importlib.import_module(path)
        entries = []
        for name in names:
            if "." in name:  # a member, which comes with its class
                continue
            value = getattr(module, name)
            home = getattr(value, "__module__", path).partition(".")[0]
            if home != package and home in PACKAGES:
                entries.append(f"`{name}` is the same as [`{home}.{name}`][].")
            elif not any(value is earlier for earlier in shown):
                shown.append(value)
                entries.append(f"::: {path}.{name}")
        if entries:
            pages[package] += [f"## In `{path}`", *entries]
    return {f"api/{package}.md": "\n\n".join(parts) + "\n" for package, parts in pages.items()}


def _id_page(env_id: str) -> str:
    env = gym.make(env_id)
    kind = type(env.unwrapped)
    steps = gym.spec(env_id).max_episode_steps
    episode = f"truncated after {steps:,} steps" if steps else "until it terminates"
    if env_id == DISPATCH_ID:
        episode = "truncated by the fab's clock, after `episode`"
    facts = {
        "action space": _space(env.action_space),
        "observation space": _space(env.observation_space),
        "episode length": episode,
        **_reference_facts(env_id),
    }
    if env_id in FAB_IDS:
        title, keywords = "The fab", fab_of(env_id).to_dict()
        parameters = {key: len(v) if isinstance(v, list) else v for key, v in keywords.items()}
        meaning = (
            "A list is given by its length, and `interval` in seconds. "
            "[The fab's environments](../reference/fab-environments.md) have their own page."
        )
    elif env_id in ALL_LINES:
        line = ALL_LINES[env_id]
        title, parameters = "The line", line.to_dict()
        meaning = (
            "Lists run from the first machine or buffer to the last. Times count cycles on "
            "[a line in cycles](../reference/model.md), and seconds on "
            "[a timed line](../reference/timed.md). "
            "[Random and hidden lines](../reference/tasks.md) have their own page."
        )
    else:
        arguments = inspect.signature(kind).parameters.values()
        title = "Arguments"
        parameters = {one.name: one.default for one in arguments if one.default is not one.empty}
        meaning = "These are the defaults."
    parts = [
        f"# {env_id}",
        _description(env_id) or str(kind.__doc__).splitlines()[0],
        f'```python\nimport gymnasium as gym\n\nenv = gym.make("restime_gym:{env_id}")\n```',
        _table("property", facts),
        f"[`{kind.__name__}`][{kind.__module__}.{kind.__name__}] specifies the actions, the "
        "observation and the reward. [Results](../results/returns.md) explains the "
        "returns and their 95 % intervals.",
        f"## {title}",
        meaning,
        _table("keyword", {f"`{key}`": _shown(value) for key, value in parameters.items()}),
    ]
    env.close()
    return "\n\n".join(parts) + "\n"


def _reference_facts(env_id: str) -> dict[str, str]:
    """The id's status and returns, once they are measured."""
    known = references().get(env_id)
    if known is None:
        return {}
    return {
        "status": STATUSES[known.status],
        "return with no control": f"{known.idle:,.1f}, by `{known.idle_policy}`",
        "best known return": f"{known.best:,.1f}, by `{known.best_policy}`",
        "`reward_threshold`": f"{known.threshold:,.1f}",
    }


def _description(env_id: str) -> str | None:
    """The id's row in the manual's tables of ids, if it has one, as a sentence."""
    tables = "\n".join(_read(page) for page in _ID_TABLES)
    row = re.search(rf"^\| `{re.escape(env_id)}` \| ([^|]*) \|", tables, re.MULTILINE)
    return f"{row[1][0].upper()}{row[1][1:]}." if row else None


def _space(space: gym.Space[Any]) -> str:
    if isinstance(space, gym.spaces.Box):  # its own text lists every bound where they differ
        ends = f"{space.low.min():g} and {space.high.max():g}"
        return f"`Box` of shape {space.shape}, {space.dtype}, between {ends}"
    return f"`{space}`"


def _shown(value: Any, nested: bool = False) -> str:
    if isinstance(value, list | tuple):
        items = ", ".join(_shown(item, nested=True) for item in value)
        return f"({items})" if nested else items or "none"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _table(heading: str, rows: dict[str, str]) -> str:
    lines = [f"| {key} | {value} |" for key, value in rows.items()]
    return "\n".join([f"| {heading} | value |", "|---|---|", *lines])


def _read(path: str) -> str:
    return (ROOT / path).read_text("utf-8")


def _repository_path(target: str, page_uri: str) -> str:
    """Where a link on this page leads, from the repository's root."""
    folder = "" if page_uri == HOME else posixpath.dirname(f"docs/{page_uri}")
    return posixpath.normpath(posixpath.join(folder, target))


def _site_path(path: str) -> str:
    if path == "README.md":
        return HOME
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return f"source/{path}.md"
