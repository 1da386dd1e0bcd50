"""The native engine: hot lowered code becomes WebAssembly, and the host does what is unusual."""
