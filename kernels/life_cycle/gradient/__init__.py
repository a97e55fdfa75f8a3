"""The posterior density in unconstrained coordinates, with its gradient written by hand.

Lanes here are consecutive years of one unit. Every stage adds its part of the log density on the way forward,
and passes slopes back. A *slope* is the derivative of the log density; that of a number of fish is taken with
respect to its logarithm unless a comment says otherwise.
"""
