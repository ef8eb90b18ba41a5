"""ADAPT-VPA with yearly area proportions, and the stock-recruit model fitted to its results."""

from rorqual.models.adapt_vpa.model import AdaptVpa

MODEL = AdaptVpa()
