"""The paper's surrogates, with the double-sum and deep-embedding kernels."""
