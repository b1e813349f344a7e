"""pytorch-forecasting's Temporal Fusion Transformer, on ready tensors, run by Lightning."""

import copy
import math
from typing import Any

import lightning.pytorch as lightning
import numpy as np
import torch
from lightning.pytorch.plugins.environments import LightningEnvironment
from pytorch_forecasting import MultiLoss, QuantileLoss, TemporalFusionTransformer
from torch import Tensor, nn
from torch.utils.data import BatchSampler, DataLoader, RandomSampler, TensorDataset

from solar_pipeline.models.networks.training import WARM_UP_SHARE, Examples, Schedule, seeded
from solar_pipeline.models.sequence.sequence_learner import Layout
from solar_pipeline.models.sequence.tft_layers import BatchedSelection, ByteDropout, UnpackedLstm


class _UnscaledTft(TemporalFusionTransformer):
    def transform_output(self, prediction: Any, target_scale: Any, loss: Any = None) -> Any:
        """Leave outputs as they are: targets are scaled before they become tensors."""
        return prediction


class TftNetwork(nn.Module):
    """The library's network behind the interface of `Layout`.

    Its variable selection is a weighted mean, which is slow to learn a sum of many weak inputs. A
    layer of `bypass_size` units leads from each hour's known inputs past it, to the output. It
    alone reads the last `bypass_only` of them.
    """

    def __init__(
        self,
        layout: Layout,
        hidden_size: int,
        variable_size: int,
        heads: int,
        dropout: float,
        bypass_size: int = 0,
        bypass_only: int = 0,
    ) -> None:
        super().__init__()
        # Torch forbids dots in a module's name, and a site's id may have some.
        past = [f"past{index}" for index in range(len(layout.past))]
        self.selected = len(layout.known) - bypass_only
        known = [f"known{index}" for index in range(self.selected)]
        losses = [QuantileLoss(list(layout.quantiles)) for _ in range(layout.plants)]
        levels = len(layout.quantiles)
        self.tft = _UnscaledTft(
            hidden_size=hidden_size,
            hidden_continuous_size=min(variable_size, hidden_size),
            attention_head_size=min(heads, hidden_size),
            dropout=dropout,
            loss=MultiLoss(losses) if layout.plants > 1 else losses[0],
            output_size=[levels] * layout.plants if layout.plants > 1 else levels,
            max_encoder_length=layout.past_steps,
            x_reals=past + known,
            time_varying_reals_encoder=past,
            time_varying_reals_decoder=known,
            x_categoricals=list(layout.static),
            static_categoricals=list(layout.static),
            embedding_sizes={name: (n, hidden_size) for name, n in layout.static.items()},
            logging_metrics=nn.ModuleList(),
            # Tomorrow's weather is known for all its hours at once, so each may attend to all.
            causal_attention=False,
        )
        # The library draws them large, which gives each plant an arbitrary network to unlearn.
        for weights in self.tft.input_embeddings.parameters():
            nn.init.zeros_(weights)
        self.bypass = None
        if bypass_size:
            hidden = (nn.Linear(len(layout.known), bypass_size), nn.SiLU(), nn.Dropout(dropout))
            self.bypass = nn.Sequential(*hidden, nn.Linear(bypass_size, layout.plants * levels))

    def speed_up(self) -> "TftNetwork":
        """Swap in the modules of `tft_layers`. The outputs stay the same."""
        tft = self.tft
        for name in ("encoder_variable_selection", "decoder_variable_selection"):
            if (stock := getattr(tft, name)).num_inputs > 1:
                setattr(tft, name, BatchedSelection(stock))
        tft.lstm_encoder = UnpackedLstm(tft.lstm_encoder)
        tft.lstm_decoder = UnpackedLstm(tft.lstm_decoder)
        tft.prescalers = nn.ModuleDict()  # each selection network holds its own
        for module in list(self.modules()):
            for name, child in module.named_children():
                if isinstance(child, nn.Dropout):
                    setattr(module, name, ByteDropout(child.p))
        return self

    def outputs(self, past: Tensor, known: Tensor, static: Tensor, *further: Tensor) -> Any:
        """All that the library's network returns, with its attention and variable weights."""
        return self._outputs(past, self._joined(known, *further), static)

    def _joined(self, known: Tensor, /, *further: Tensor) -> Tensor:
        """The layout's known inputs, for a network that makes some of them from further ones."""
        return known

    def _outputs(self, past: Tensor, known: Tensor, static: Tensor) -> Any:
        batch: dict[str, Any] = {"target_scale": None}
        known = known[..., : self.selected]
        padded = {
            "encoder": nn.functional.pad(past, (0, known.shape[2])),
            "decoder": nn.functional.pad(known, (past.shape[2], 0)),
        }
        for part, values in padded.items():
            count, steps, _ = values.shape
            batch[f"{part}_cont"] = values
            batch[f"{part}_cat"] = static[:, None].expand(-1, steps, -1)
            batch[f"{part}_lengths"] = torch.full((count,), steps, device=values.device)
        return self.tft(batch)

    def forward(self, past: Tensor, known: Tensor, static: Tensor, *further: Tensor) -> Tensor:
        """Shape (windows, steps, plants, quantiles)."""
        known = self._joined(known, *further)
        prediction = self._outputs(past, known, static)["prediction"]
        output = torch.stack(prediction if isinstance(prediction, list) else [prediction], dim=2)
        return output if self.bypass is None else output + self.bypass(known).view_as(output)


def train_tft(
    network: TftNetwork, examples: Examples, schedule: Schedule, validation: Examples | None
) -> None:
    """Train on a GPU if there is one. With `validation`, the best epoch's weights are kept."""
    with seeded(schedule.seed):
        batches = _batches(examples, schedule.batch_size)
        steps = min(schedule.epochs * len(batches), schedule.max_steps or math.inf)
        module = _Training(network, schedule, int(steps), validation)
        lightning.Trainer(
            accelerator="cuda" if torch.cuda.is_available() else "cpu",
            devices=1,
            max_steps=int(steps),
            gradient_clip_val=schedule.clip_norm,
            barebones=True,
            # Or else Lightning would take a batch scheduler's variables as orders to distribute.
            plugins=[LightningEnvironment()],
        ).fit(module, batches)
    if module.best is not None:
        network.load_state_dict(module.best)
    network.eval()


def _batches(examples: Examples, size: int) -> DataLoader[Any]:
    """Each batch is one indexing of the tensors, with no work per window."""
    arrays = (*examples.inputs, examples.target, examples.weights)
    tensors = TensorDataset(*map(torch.as_tensor, arrays))
    size = math.ceil(len(tensors) / math.ceil(len(tensors) / size))
    sampler = BatchSampler(RandomSampler(tensors), size, drop_last=False)
    return DataLoader(tensors, batch_size=None, sampler=sampler)


class _Training(lightning.LightningModule):
    """Quantile loss with a mask for each plant, where the library has one for all targets."""

    def __init__(
        self, network: TftNetwork, schedule: Schedule, steps: int, validation: Examples | None
    ) -> None:
        super().__init__()
        self.network, self.schedule, self.steps = network.train(), schedule, steps
        self.validation = validation and list(_batches(validation, 4 * schedule.batch_size))
        self.quantile_loss = QuantileLoss(list(schedule.quantiles)).loss
        self.losses: list[float] = []
        self.best: dict[str, Tensor] | None = None

    def training_step(self, batch: list[Tensor]) -> Tensor:
        total, weight = self._loss(batch)
        return total / weight.clamp(min=1e-9)

    def on_train_epoch_end(self) -> None:
        if not self.validation:
            return
        self.network.eval()
        with torch.no_grad():
            batches = ([values.to(self.device) for values in batch] for batch in self.validation)
            self.losses.append(sum(self._loss(batch)[0].item() for batch in batches))
        self.network.train()
        since_best = len(self.losses) - 1 - int(np.argmin(self.losses))
        if since_best == 0:
            self.best = copy.deepcopy(self.network.state_dict())
        self.trainer.should_stop = since_best >= (self.schedule.patience or math.inf)

    def configure_optimizers(self) -> Any:
        rate = self.schedule.learning_rate
        optimizer = torch.optim.AdamW(
            self.parameters(), rate, weight_decay=self.schedule.weight_decay, fused=True
        )
        if not self.schedule.one_cycle or self.steps < 10:
            return optimizer
        cycle = torch.optim.lr_scheduler.OneCycleLR(
            optimizer, rate, self.steps, pct_start=WARM_UP_SHARE
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": cycle, "interval": "step"}}

    def _loss(self, batch: list[Tensor]) -> tuple[Tensor, Tensor]:
        *inputs, target, weights = batch
        weights = (weights * ~target.isnan()).flatten(1)
        forecast = self.network(*inputs).flatten(1, 2)
        losses = self.quantile_loss(forecast, target.nan_to_num().flatten(1)).mean(dim=-1)
        return (losses * weights).sum(), weights.sum()
