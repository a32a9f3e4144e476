"""JupyterLab opens on the course's index."""

c = get_config()  # noqa: F821  (Jupyter provides it)
c.LabApp.default_url = c.ServerApp.default_url = "/lab/tree/notebooks/index.ipynb"
