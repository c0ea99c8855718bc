"""Ensembles: several models of one stream, weighted by their predictive record."""
