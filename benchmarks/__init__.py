"""Each measurement beside its peer. Run them with scripts/benchmark."""
