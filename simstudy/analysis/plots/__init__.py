"""Plots of results and summaries. `simstudy.plots` is their public face."""
