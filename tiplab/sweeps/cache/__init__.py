"""The points of a sweep that are already known: their keys, and their files.

`caching` makes each key from a `fingerprint`, which stops at installed `libraries` and reports its
`blind` spots. `store` holds the files.
"""
