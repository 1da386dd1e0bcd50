"""The HTTP service, and the web page that it serves.

`server` listens, and `app` has the routes and refuses bad bodies. `pool` gives each job a process,
in which `worker` sets the operator's `limits` and `jobs` does the work, by filling in a `Request`
of the API. `endpoints` lists the jobs, and describes them as OpenAPI. `warm` is what a worker does
before its job comes. `examples` and `manual` are served to the page, whose files are in `page/`.
"""
