"""Families of methods: each joins an estimator, a bandwidth and a variance on a block."""
