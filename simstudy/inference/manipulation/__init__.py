"""Tests of whether units sort themselves around the cutoff."""
