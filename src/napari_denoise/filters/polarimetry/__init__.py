"""Methods for covariance matrices and for complex images."""
