import pytest
import torch
from PIL import Image, ImageDraw

from solar_pipeline.models.sky.images import augmented, cropped, differenced, normalised


@pytest.mark.parametrize("stored_px", [128, 256])
def test_crops_cut_away_the_border(stored_px):
    image = Image.new("RGB", (256, 256), "red")
    ImageDraw.Draw(image).rectangle((2, 22, 246, 244), fill="blue")
    image = image.resize((stored_px, stored_px), Image.Resampling.NEAREST)
    assert cropped(image, "none", 64)[0].max() == 255
    assert cropped(image, "rectangle", 64)[2].min() > 240
    ellipse = cropped(image, "ellipse", 64)
    assert ellipse[:, 0, 0].tolist() == [0, 0, 0]
    assert ellipse[:, 32, 32].tolist() == [0, 0, 255]


def test_augmentation_treats_a_rows_frames_alike_and_leaves_the_sun_in_place():
    torch.manual_seed(0)
    frames = torch.zeros(16, 2, 3, 16, 16)
    frames[..., 3:6, 10:13] = torch.tensor([0.9, 0.7, 0.5])[:, None, None]
    result = augmented(frames)
    assert torch.equal(result[:, 0], result[:, 1])
    assert len(result[:, 0, 0, 4, 11].unique()) > 4
    assert 0 <= result.min() <= result.max() <= 1
    assert result[..., 1:8, 8:15].sum() == pytest.approx(result.sum())


def test_difference_and_normalisation():
    frames = torch.tensor([1.0, 0.0, 0.5]).reshape(1, 3, 1, 1, 1).expand(-1, -1, 3, -1, -1)
    assert differenced(frames)[0, :, 0].flatten().tolist() == [1, 0.25]
    assert normalised(frames)[0, 0].flatten() == pytest.approx([2.249, 2.429, 2.64], abs=1e-3)
