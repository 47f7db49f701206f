"""nbgrader's settings for this folder. docs/lecturers.md explains how to use it."""

import secrets
from pathlib import Path

c = get_config()  # type: ignore[name-defined]  # noqa: F821

c.CourseDirectory.course_id = "vvo"
c.CourseDirectory.root = str(Path(__file__).resolve().parent)

# Seconds for one cell. The default of 30 is too few for a design study on a slow laptop.
c.Execute.timeout = 300

# A test that is not run raises no error, and so earns full marks. By default, a tag that a student
# can add to its cell has that effect.
c.Execute.skip_cells_with_tag = secrets.token_hex()
