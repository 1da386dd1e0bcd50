"""HTTP and the web page, on the public API."""
