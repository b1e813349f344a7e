"""The image branch, and the network that joins it to the sensors."""

import torch
from torch import Tensor, nn

from solar_pipeline.models.networks.layers import Mlp
from solar_pipeline.models.sky import images
from solar_pipeline.models.sky.backbones import Backbone
from solar_pipeline.models.sky.options import ImageOptions


class ImageBranch(nn.Module):
    """Bytes (rows, frames, 3, side, side) to one backbone's embeddings of them, side by side."""

    def __init__(self, backbone: Backbone, options: ImageOptions) -> None:
        super().__init__()
        self.backbone, self.options = backbone.eval(), options
        with torch.no_grad():
            self.size = backbone(torch.zeros(1, 3, options.size_px, options.size_px)).shape[1]

    def forward(self, pixels: Tensor) -> Tensor:
        frames = pixels / 255
        if self.training and self.options.augment:
            frames = images.augmented(frames)
        if self.options.difference:
            frames = images.differenced(frames)
        if self.options.normalize:
            frames = images.normalised(frames)
        batch = frames.flatten(0, 1).contiguous(memory_format=torch.channels_last)
        return self.backbone(batch).reshape(len(frames), -1)


class Fusion(nn.Module):
    """Both branches' outputs through an optional dense layer.

    A frozen branch is left out, and its output is given as the input instead. The branches come
    with their output sizes.
    """

    def __init__(
        self,
        image: tuple[nn.Module | None, int],
        other: tuple[nn.Module | None, int],
        dense: int,
        outputs: int,
    ) -> None:
        super().__init__()
        self.image, self.other = image[0] or nn.Flatten(), other[0] or nn.Identity()
        self.scale = nn.BatchNorm1d(image[1], affine=False)  # backbones differ widely in scale
        self.head = Mlp(image[1] + other[1], [dense] if dense else [], outputs)

    def forward(self, frames: Tensor, other: Tensor) -> Tensor:
        return self.head(torch.cat([self.scale(self.image(frames)), self.other(other)], dim=1))
