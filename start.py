"""Open the course. The first run installs what it needs into .venv, beside this file.

  python start.py                    open JupyterLab on the first lesson
  python start.py --no-browser       the same, with any of JupyterLab's options
  python start.py solve [...]        plan one day               (add --help for the options)
  python start.py compare [...]      the paper's Table I
  python start.py replay PLAN        follow a saved plan through what really happened
  python start.py reconfigure FEEDER find the lines to open for the least loss
  python start.py template FOLDER    write a small study to edit into your own
  python start.py course FOLDER      copy the lessons to FOLDER
  python start.py install [EXTRA]    only install; EXTRA is dask, nbgrader, site or dev
  python start.py test [PATH...]     run the tests and the lessons
  python start.py refresh [NN...]    run lessons again and store their outputs
  python start.py site               build the lessons and the manual as a website
  python start.py nbgrader [...]     set and mark the assignments: see docs/lecturers.md
  python start.py benchmark [...]    measure speed

It needs Python 3.11 or newer, and nothing else.
"""

# This file keeps to syntax that Python 2.7 can read, so that it can say what is wrong.
import os
import sys

if __name__ == "__main__":
    if sys.version_info < (3, 11) or sys.maxsize < 2**32:
        sys.exit(
            "This course needs 64-bit Python 3.11 or newer, but this is {}Python {}.{}: "
            "install Python 3.13 from python.org and run this command with it.".format(
                "32-bit " if sys.maxsize < 2**32 else "", *sys.version_info[:2]
            )
        )
    sys.path.insert(0, os.path.join(os.path.dirname(os.path.realpath(__file__)), "tools"))
    import launcher

    sys.exit(launcher.main(sys.argv[1:], usage=__doc__))
