"""Looking at a run: snapshots of memory, stepping, timelines, and collectors side by side.

`snapshot/` describes a lowered machine's memory at one instruction. `heap_pictures` runs a program
to the moments that `regmill heap` shows, and `collection_phases` finds those within a collection.
`stepping` and `timeline` replay a diff for the page, and `dialogue` puts its input beside its
output. `collector_comparison` is `regmill compare`. All of them return data, and leave the drawing
to `views`.
"""
