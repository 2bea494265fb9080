"""A landscape from its tables.

`reader` is the way in. `columns` defines the tables, and `headings` their other spellings.
`patches` reads the patches, and `coordinates` where they lie. `links` reads the links, with
`squares` for square tables, and `names` matches both to the patches.
"""
