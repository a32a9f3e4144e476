"""The workbench: it shows a Project stage by stage, and passes edits to it."""
