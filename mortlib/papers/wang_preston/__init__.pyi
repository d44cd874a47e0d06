from .fit import svd_lee_carter as svd_lee_carter
