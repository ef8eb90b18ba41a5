"""Statistical catch-at-age, after Kitakado & Maeda (2016)."""

from rorqual.models.scaa.model import CatchAtAge

MODEL = CatchAtAge()
