"""From stored frames to a network's input: crops, sizes, augmentation and normalisation.

The choices and their figures are those of Branco (2023), sections 3.1.5 and 4.2.
"""

import functools
from typing import Literal

import numpy as np
import torch
from PIL import Image, ImageDraw
from torch import Tensor
from torch.nn import functional

Crop = Literal["none", "rectangle", "wide_ellipse", "ellipse"]

_PAPER_SIDE = 256
_BOXES = {  # left, top, right and bottom, in a frame of that side
    "none": (0, 0, 256, 256),
    "rectangle": (5, 27, 239, 241),
    "wide_ellipse": (5, 25, 243, 240),
    "ellipse": (12, 30, 238, 230),
}
_IMAGENET_MEAN, _IMAGENET_STD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)
_LUMA = (0.299, 0.587, 0.114)
_SATURATION, _SHARPNESS, _BLUR_SIGMA = 0.3, 10.0, 3.0


def cropped(image: Image.Image, crop: Crop, side: int) -> np.ndarray:
    """Shape (3, side, side), as bytes: the crop's box, black outside an ellipse."""
    left, top, right, bottom = (edge * image.width / _PAPER_SIDE for edge in _BOXES[crop])
    resized = image.resize((side, side), Image.Resampling.BILINEAR, (left, top, right, bottom))
    pixels = np.asarray(resized).transpose(2, 0, 1)
    return pixels * _disc(side) if crop.endswith("ellipse") else pixels


def augmented(frames: Tensor) -> Tensor:
    """Random saturation, sharpening and blur of (rows, frames, 3, side, side) in [0, 1].

    A row's frames are treated alike. Nothing is flipped or turned: that would move the sun.
    """

    def draws() -> Tensor:
        return torch.rand(len(frames), 1, 1, 1, 1, device=frames.device)

    grey = (frames * _per_channel(_LUMA, frames)).sum(dim=2, keepdim=True)
    frames = torch.lerp(grey, frames, 1 + _SATURATION * (2 * draws() - 1)).clamp(0, 1)
    smooth = _filtered(frames, torch.tensor([[1.0, 1, 1], [1, 5, 1], [1, 1, 1]]))
    sharp = torch.lerp(smooth, frames, _SHARPNESS).clamp(0, 1)
    frames = torch.where(draws() < 0.5, sharp, frames)
    bell = torch.exp(-0.5 * (torch.arange(-2, 3) / _BLUR_SIGMA) ** 2)
    return torch.where(draws() < 0.5, _filtered(frames, bell[:, None] * bell), frames)


def differenced(frames: Tensor) -> Tensor:
    """Each frame minus the one before it, brought back into [0, 1]. Frames come newest first."""
    return (frames[:, :-1] - frames[:, 1:] + 1) / 2


def normalised(frames: Tensor) -> Tensor:
    """Standardised by ImageNet's channel means and deviations."""
    return (frames - _per_channel(_IMAGENET_MEAN, frames)) / _per_channel(_IMAGENET_STD, frames)


@functools.cache
def _disc(side: int) -> np.ndarray:
    mask = Image.new("L", (side, side))
    ImageDraw.Draw(mask).ellipse((0, 0, side - 1, side - 1), fill=1)
    return np.asarray(mask)


def _per_channel(values: tuple[float, ...], like: Tensor) -> Tensor:
    return like.new_tensor(values)[:, None, None]


def _filtered(frames: Tensor, kernel: Tensor) -> Tensor:
    planes = functional.pad(frames.flatten(0, 1), [len(kernel) // 2] * 4, mode="replicate")
    weights = (kernel / kernel.sum()).to(frames.device).expand(3, 1, -1, -1)
    return functional.conv2d(planes, weights, groups=3).reshape(frames.shape)
