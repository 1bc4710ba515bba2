"""From a `Source` to a store: numbering ids, sorting entries out of core, and writing rows."""
