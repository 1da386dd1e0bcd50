"""The page, in a real browser. All these tests share one browser and one server."""
