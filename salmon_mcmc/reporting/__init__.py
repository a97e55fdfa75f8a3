"""One offline HTML file for a run: a frame that any model can fill, and the life cycle model's sections."""
