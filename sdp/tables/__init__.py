"""The one life table, the `Cells` of age from which every model makes it, and the `draws` that give its intervals."""
