"""statsmodels' models as models of ours."""
