# What rvst needs to run, from conda-forge. scripts/conda.sh makes this environment, installs rvst
# into it and runs the demo. docs/install.md gives the same steps one by one.
name: rvst
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - click>=8.1
  - jinja2>=3.1
  - joblib>=1.2
  - matplotlib-base>=3.6
  - numpy>=1.24
  - openpyxl>=3.0.9
  - pandas>=1.5
  - scikit-learn>=1.2
  - scipy>=1.10
  - threadpoolctl>=3.1
  - tqdm>=4.64
  - xlrd>=1.2
  # rpy2 3.6.7 and later need R 4.5.
  - rpy2>=3.5.9,<3.6.7
  - r-base=4.4
  - r-deoptim
  - r-mgcv
  - r-rcpp
  - r-sn
  # `rvst setup` compiles rvinecopulib and VineCopula from CRAN. These are what they build on.
  - make
  - r-assertthat
  - r-bh
  - r-kde1d
  - r-lattice
  - r-mass
  - r-mvtnorm
  - r-rcppeigen
  - r-rcppthread
  # These install the checkout.
  - hatchling>=1.12
  - pip
