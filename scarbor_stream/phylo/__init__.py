"""Likelihoods to trees and placements. Arrays in, arrays out; no file is opened."""
