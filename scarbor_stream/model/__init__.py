"""Counts to likelihoods and posteriors. Arrays in, arrays out; no file is opened."""
