"""A Stable-Baselines3 policy whose weights are shared along the line.

`restime_gym.policies.variants.SharedLayers` runs the same network without torch.
"""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

from restime_gym.variants.features import MATTERS, WIDTH

RUN_LOGIT = 1.5  # a new policy runs a machine in about four steps of five
_CERTAIN = 12.0


class _SharedLayers(nn.Module):
    """A logit for each buffer's machine, and a value that is a sum over the buffers."""

    def __init__(self, width: int, depth: int, buffers: int) -> None:
        super().__init__()
        self.latent_dim_pi, self.latent_dim_vf = buffers, 1
        self.first = nn.Linear(WIDTH, width)
        self.middle = nn.ModuleList(nn.Linear(width, 3 * width) for _ in range(depth - 1))
        self.last, self.value = nn.Linear(width, 1), nn.Linear(width, 1)
        self.last.weight.data *= 0.05
        self.last.bias.data[:] = RUN_LOGIT

    def forward(self, features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        lines, buffers = len(features), self.latent_dim_pi
        # The buffers that exist are packed one after another, which spares the work on padding.
        rows = features.reshape(-1, WIDTH)
        places = rows[:, 0].nonzero()[:, 0]
        rows = rows[places]
        joined = (places[1:] % buffers != 0)[:, None]  # whether two neighbours are of one line
        units = self.first(rows).relu()
        for layer in self.middle:
            # Each buffer keeps a third of the layer, and sends a third to each neighbour.
            kept, forward, back = layer(units).chunk(3, dim=1)
            edge = kept.new_zeros(1, kept.shape[1])
            from_upstream = torch.cat([edge, forward[:-1] * joined])
            from_downstream = torch.cat([back[1:] * joined, edge])
            units = units + (kept + from_upstream + from_downstream).relu()
        # A bit that can change nothing is certain, and so adds no noise to the gradient.
        logits = torch.where(rows[:, MATTERS] > 0, self.last(units)[:, 0], _CERTAIN)
        logits = logits.new_full((lines * buffers,), _CERTAIN).index_put((places,), logits)
        values = logits.new_zeros(lines, 1).index_add(0, places // buffers, self.value(units))
        return logits.reshape(lines, buffers), values

    def forward_actor(self, features: torch.Tensor) -> torch.Tensor:
        return self.forward(features)[0]

    def forward_critic(self, features: torch.Tensor) -> torch.Tensor:
        return self.forward(features)[1]


class RowPolicy(ActorCriticPolicy):
    """For `RowFeatures`. `net_arch` gives the layers' number, and its first their width."""

    def _build(self, lr_schedule: Any) -> None:
        layers: Any = self.net_arch
        shared: Any = _SharedLayers(layers[0], len(layers), self.features_dim // WIDTH)
        same: Any = nn.Identity()
        self.mlp_extractor, self.action_net, self.value_net = shared, same, same
        make: Any = self.optimizer_class
        self.optimizer = make(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)

    def acting_layers(self) -> list[nn.Module]:
        """The layers that choose the action, in order."""
        shared: Any = self.mlp_extractor
        return [shared.first, *shared.middle, shared.last]
