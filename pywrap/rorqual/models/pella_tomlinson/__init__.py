"""The Pella-Tomlinson model with the backwards method (Johnston & Butterworth 2006)."""

from rorqual.models.pella_tomlinson.model import PellaTomlinson

MODEL = PellaTomlinson()
