"""From the caller's inputs to centred views: reading, aligning, preprocessing and scoring.

Only this folder reads files and clusters, and CI refuses any other import of the modules that do.
The rest of the package works with these, and asks only what a pass over a table costs.

- `inputs.samples.Samples` has the caller's tables, aligned. `take` and `resampled` choose rows, and
  `is_out_of_core` says that no executor may have them.
- `preprocessing.preprocess.prepare` turns the tables into views.
- `views.base.View` is a centred matrix, seen through its products: `scores`, `loadings`,
  `variables` and `gram`. `n_stored` and `has_cheap_passes` say what a product costs. A `DenseView`
  also has its numbers as an array, in float64 or float32, for the kernels.
- `views.products.cross_products` multiplies two views.
- `preprocessing.matrix.read_bare_matrix` reads the matrix that `solve` takes.
- `scoring.scorer` applies a fit to new tables.
"""
