"""The paper's simulation study. All its data are synthetic."""
