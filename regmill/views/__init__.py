"""Text, tables and pictures of results. Nothing here runs a machine or prints.

`runs`, `diffs`, `against`, `rules` and `comparisons` each put one kind of result into words.
`heaps` puts together the pictures of memory, of which there are two kinds, each as text and as SVG.
`memory_text` and `memory_svg` show the vectors, in the columns that `cells` chooses. `boxes_text`
and `boxes_svg` show box-and-pointer diagrams, as `grid` lays them out. `svg` has the shapes and
colours.
"""
