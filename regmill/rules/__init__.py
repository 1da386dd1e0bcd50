"""Unification, templates, rule files and the rewriter. Knows nothing of heaps."""
