import copy

import pytest
import torch

from solar_pipeline.library_logs import silenced
from solar_pipeline.models.networks.training import seeded
from solar_pipeline.models.sequence.sequence_learner import Layout
from solar_pipeline.models.sequence.tft_layers import (
    BatchedSelection,
    ByteDropout,
    UnpackedLstm,
    _NormalisedMix,
)
from solar_pipeline.models.sequence.tft_network import TftNetwork


@pytest.mark.parametrize(("variable_size", "plants"), [(4, 1), (8, 2)])
def test_the_fast_modules_give_the_librarys_outputs_and_gradients(variable_size, plants):
    layout = Layout(list("ab"), list("cdefg"), {"site": 3}, 6, 4, plants, (0.1, 0.5, 0.9))
    with seeded(0), silenced():
        stock = TftNetwork(layout, 8, variable_size, 2, 0.1).eval()
        # Fresh biases are all zero and gains all one, which would hide a mix-up.
        for weights in stock.parameters():
            torch.nn.init.normal_(weights, std=0.5)
        fast = copy.deepcopy(stock).speed_up().eval()
        past, known = (torch.randn(5, *shape, requires_grad=True) for shape in ((6, 2), (4, 5)))
        inputs = (past, known, torch.randint(3, (5, 1)))

    assert isinstance(fast.tft.decoder_variable_selection, BatchedSelection)
    assert isinstance(fast.tft.lstm_decoder, UnpackedLstm)
    for name in ("prediction", "encoder_variables", "decoder_variables", "encoder_attention"):
        torch.testing.assert_close(fast.outputs(*inputs)[name], stock.outputs(*inputs)[name])
    slopes = [torch.autograd.grad(net(*inputs).sum(), (past, known)) for net in (fast, stock)]
    torch.testing.assert_close(*slopes, atol=1e-6, rtol=1e-3)


def test_the_written_gradient_is_the_numerical_one():
    with seeded(0):
        shapes = ((3, 4, 5), (3, 4), (5, 3))
        inputs = [torch.randn(shape, dtype=torch.double, requires_grad=True) for shape in shapes]
    assert torch.autograd.gradcheck(_NormalisedMix.apply, inputs)


def test_dropout_drops_its_share_and_keeps_the_mean():
    dropout, ones = ByteDropout(0.3), torch.ones(301, 333)
    with seeded(0):
        dropped = dropout(ones)
    assert (dropped == 0).float().mean() == pytest.approx(0.3, abs=0.01)
    assert dropped.mean() == pytest.approx(1, abs=0.01)
    assert torch.equal(dropout.eval()(ones), ones)
