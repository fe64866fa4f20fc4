"""A fab from a folder of AutoSched tables, the form of SMT2020. See docs/reference/fab-files.md."""

from restime_gym.errors import InputError
from restime_gym.fab.description import Fab
from restime_gym.files.autosched.options import read_options
from restime_gym.files.autosched.orders import OrderReader, order_rows
from restime_gym.files.autosched.routes import RouteReader
from restime_gym.files.autosched.rows import Fields, Folder
from restime_gym.files.autosched.tools import Tools, read_setups, read_tools, read_travel
from restime_gym.support import storage


def read_fab_folder(path: storage.PathLike, encoding: str | None = None) -> Fab:
    """The fab in a folder. One error gives the file and row of each fault."""
    folder = Folder(path, encoding)
    order_files = read_options(folder)
    _check_is_fab(folder)
    groups = read_tools(folder)
    setups, travel = read_setups(folder), read_travel(folder)
    parts = folder.by_name(folder.optional("part.txt"), "PART")
    orders = OrderReader(folder, set(parts))
    orders.read(order_rows(folder, order_files))
    routes = RouteReader(folder, groups, {setup["to"] for setup in setups}, orders.lot_size)
    routes.read(parts)
    folder.faults.report()

    tools = [group for group in groups.values() if group]
    try:
        fab = Fab(
            [group.fields for group in tools],
            routes.routes,
            orders.orders,
            limits=routes.limits,
            lots=orders.lots,
            setups=setups,
            travel=travel,
            lot_size=orders.lot_size,
        )
    except InputError as error:
        raise type(error)(f"{_origin(folder, error.part)}: {error}") from None
    _note_waking(folder, tools, routes.routes)
    folder.give_notes()
    return fab


def _check_is_fab(folder: Folder) -> None:
    if folder.table("part.txt") and folder.table("tool.txt"):
        return
    inner = [path for path in folder.files.values() if (path / "part.txt").exists()]
    cure = f"Did you mean {inner[0]}?" if inner else "Give a folder that has them, or a line file."
    raise InputError(f"{folder.path} is not a fab's folder, with part.txt and tool.txt. {cure}")


def _origin(folder: Folder, part: tuple[object, ...]) -> str:
    """The row that gave a part, or what it belongs to; or else the folder."""
    while part and part not in folder.origins:
        part = part[:-2]
    row = folder.origins.get(part)
    return f"{row.path}, row {row.line}" if row else str(folder.path)


def _note_waking(folder: Folder, tools: list[Tools], routes: list[Fields]) -> None:
    """Which idle tool gets a lot matters only among several, with setups."""
    with_setups = {step["group"] for route in routes for step in route["steps"] if "setup" in step}
    for group in tools:
        name, row = group.fields["name"], group.row
        if name in with_setups and group.fields["tools"] > 1 and "WAKERESRANK" not in row:
            folder.notes.append(
                f"{row.path}, row {row.line}: {name!r} has setups but no WAKERESRANK. In every "
                "group, a lot is assumed to go to an idle tool that is set up for it, if any."
            )
            return
