"""From the caller's inputs to centred views: reading, aligning, preprocessing and scoring.

Only this folder knows where a table is kept: in memory, in a file or on a cluster. The rest of the
package uses these, and CI refuses an import of the modules behind them.

- `reading.as_table` and `samples.Samples` hold the caller's tables, aligned. `Samples.take` and
  `Samples.resampled` choose rows, and `Samples.can_travel` says whether an executor may have them.
- `preprocess.prepare` turns them into views.
- `views.View` is a centred matrix, seen through its products: `scores`, `loadings`, `variables` and
  `gram`. `n_stored` and `has_cheap_passes` say what a product costs. A `DenseView` also has its
  numbers as an array, for the kernels.
- `products.cross_products` multiplies two views.
- `matrix.read_bare_matrix` does the same reading for the matrix that `solve` takes.
- `scoring` applies a fit to new tables.
"""
