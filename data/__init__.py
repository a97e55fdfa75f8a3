"""The bundled data sets. All are simulated."""
