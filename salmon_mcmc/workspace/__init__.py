"""A workspace: a folder that keeps every version of a data set, and the runs made from them."""
