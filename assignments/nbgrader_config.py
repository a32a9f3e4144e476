"""Settings for nbgrader, which reads this file when it is started in this folder."""

c = get_config()  # noqa: F821  (nbgrader provides it)
c.CourseDirectory.course_id = "mixlab"
# The first search on a machine compiles mixlab's inner loops, which can outlast the usual 30 s.
c.Execute.timeout = 300
# A test cell that a student has deleted is put back.
c.OverwriteCells.add_missing_cells = True
# nbgrader fails a test that writes to stderr, so a right answer that warns would lose its marks.
# This pattern drops all of stderr. Errors are outputs of another kind, and still fail the test.
c.IgnorePattern.enabled = True
c.IgnorePattern.pattern = "^"
