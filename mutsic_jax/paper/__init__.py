"""The paper's studies, claims and figures."""
