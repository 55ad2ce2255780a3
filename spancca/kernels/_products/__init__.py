"""Products with dense and sparse tables, at shapes that suit BLAS poorly."""
