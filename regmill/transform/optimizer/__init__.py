"""The passes of `-O`. Without that option, none of them runs."""
