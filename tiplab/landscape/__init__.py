"""Landscapes of named patches, and the spreadsheets that describe them."""

from tiplab.landscape.reader import read_landscape
from tiplab.landscape.record import Landscape

__all__ = ["Landscape", "read_landscape"]
