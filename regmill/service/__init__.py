"""The HTTP service, and the web page that it serves.

`server` listens, and `app` has the routes. `pool` gives each job a process, in which `worker` sets
the operator's `limits`. `replies` checks a body and makes its reply, and `jobs` does the work, by
filling in a `Request` of the API. `endpoints` lists the jobs, and describes them as OpenAPI. `warm`
is what a worker does before its job comes. `static` lists the files of the `page/`, its `examples`
and the `manual`. `site/` puts the same files and jobs into a folder that needs no server.
"""
