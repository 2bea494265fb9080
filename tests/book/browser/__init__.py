"""Tests that read the built book, and a live JupyterLab, in Chromium."""
