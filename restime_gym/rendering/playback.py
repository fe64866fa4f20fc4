"""One run of a policy, frame by frame."""

from collections.abc import Iterable, Iterator
from typing import Any

from PIL import Image

from restime_gym.interface.line import AnyLine
from restime_gym.interface.model import model_of
from restime_gym.policies.base import Predictor
from restime_gym.policies.driver import Driver, check_policy
from restime_gym.rendering.viewer import Viewer
from restime_gym.support.storage import PathLike, atomic_file


def frames(line: AnyLine, policy: Predictor, cycles: int, seed: int, mode: str) -> Iterator[Any]:
    """The start, and then each step, as an environment with this seed would render them."""
    check_policy(policy, line)
    batch = model_of(line).batch(1)
    viewer = Viewer(batch, mode, 1)
    batch.begin(seed)
    driver = Driver(batch, policy)
    yield viewer.render(0)
    for _ in range(cycles):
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
