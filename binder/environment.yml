name: mixlab
channels:
  - conda-forge
dependencies:
  - python=3.11
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - lazy-loader>=0.4
  - lxml>=5
  - matplotlib>=3.9
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1.3
  - pandas>=2.2
  - pillow>=10
  - scipy>=1.15
  - statsmodels>=0.14.4
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - voila>=0.5.8
  - xlrd>=2.0.1
  - pip
  - pip:
      - mpltern>=1.0.4
      - odfdo>=3.14
      - polytope>=0.2.5
      - pymoo>=0.6.2
