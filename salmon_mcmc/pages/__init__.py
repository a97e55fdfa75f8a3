"""The frame of a report, which any model can fill: blocks, figures and templates."""
