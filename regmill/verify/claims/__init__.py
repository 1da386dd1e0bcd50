"""Tests claims with no program given: from a pattern to small controllers, each diffed."""
