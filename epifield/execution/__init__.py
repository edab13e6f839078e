"""The layer through which every engine runs its blocks of work."""

from epifield.execution.cancellation import interrupted
from epifield.execution.checkpoint import CHECKPOINT_VERSION, recorded_seed, sub_checkpoint
from epifield.execution.job import Job
from epifield.execution.memory import require_memory
from epifield.execution.preferences import current_settings, settings
from epifield.execution.worker import own_numerics

__all__ = [
    "CHECKPOINT_VERSION",
    "Job",
    "current_settings",
    "interrupted",
    "own_numerics",
    "recorded_seed",
    "require_memory",
    "settings",
    "sub_checkpoint",
]
