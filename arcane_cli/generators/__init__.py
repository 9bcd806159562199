"""Programs that make events with history records.

Each has a folder, which provides the `Generation` of `interface`. They share the `workspace`, child
`programs`, compilers (`tools`) and `archives`. `gridpack` packs them for the grid.
"""
