"""Alignments to counts, and to the alleles that each fragment carries."""
