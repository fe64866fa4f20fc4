"""One run of a policy, frame by frame."""

from collections.abc import Iterable, Iterator
from typing import Any

from PIL import Image

from restime_gym.fab.model import ChoosingModel
from restime_gym.interface.line import AnyLine
from restime_gym.interface.model import model_of
from restime_gym.policies.base import Predictor
from restime_gym.policies.choosing import model_for
from restime_gym.policies.driver import Driver, check_policy
from restime_gym.rendering.viewer import Viewer
from restime_gym.support.storage import PathLike, atomic_file


def frames(line: AnyLine, policy: Predictor, cycles: int, seed: int, mode: str) -> Iterator[Any]:
    """The start, and then each step, as an environment with this seed would render them."""
    # An agent that chooses lots takes many steps to a frame, so its episodes last an interval.
    model = model_for(policy, model_of(line), None, getattr(line, "interval", None))
    check_policy(policy, line, model=model)
    batch = model.batch(1)
    viewer = Viewer(batch, mode, 1)
    batch.begin(seed)
    driver = Driver(batch, policy, model=model)
    yield viewer.render(0)
    for _ in range(cycles):
        driver.step()
        viewer.record(batch.counts())
        while isinstance(model, ChoosingModel) and batch.timed_out is None:
            driver.step()
            viewer.record(batch.counts())
        yield viewer.render(0)


def write_gif(pictures: Iterable[Any], path: PathLike, frames_per_second: float) -> None:
    """Write RGB pictures as an animation that loops."""
    images = (Image.fromarray(p).quantize(64, Image.Quantize.FASTOCTREE) for p in pictures)
    duration = max(20, round(1000 / frames_per_second))
    with atomic_file(path) as file:
        next(images).save(
            file, "GIF", save_all=True, append_images=images, duration=duration, loop=0
        )
