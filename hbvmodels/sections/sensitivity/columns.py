"""The columns of the tables of a global sensitivity analysis."""

SENSITIVITY_COLUMNS = {
    "sensitivity": "of parameter index value low high note",
    "variance": "of mean parameter_variance noise_variance noise_share uncertainty converged note",
}
