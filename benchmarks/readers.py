"""Time and memory of the readers, at the usual size and at ten times that.

Run `python benchmarks/readers.py`. The files are generated in a temporary folder.
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import vvo_core as vvo

Reading = Callable[[], object]


def history(years: int, step: str, columns: int) -> pd.DataFrame:
    """Random kW, a column for each bus."""
    times = pd.date_range("2010", str(2010 + years), freq=step, inclusive="left", name="time")
    kw = np.random.default_rng(0).uniform(0, 400, (len(times), columns)).round(1)
    return pd.DataFrame(kw, times, range(2, 2 + columns))


def loads(folder: Path, scale: int) -> Reading:
    """A study's own loads: a year of hours, 32 buses"""
    history(scale, "h", 32).to_csv(folder / "loads.csv")
    return lambda: vvo.read_series(folder / "loads.csv", unit="kW")


def export(folder: Path, scale: int) -> Reading:
    """A year of quarter hours, 8 columns, day first, decimal commas"""
    table = history(scale, "15min", 8)
    table.to_csv(folder / "export.csv", sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    return lambda: vvo.read_series(folder / "export.csv", unit="kWh")


def long_form(folder: Path, scale: int) -> Reading:
    """Long form: a year of hours, 8 buses"""
    table = history(scale, "h", 8).melt(var_name="bus", value_name="kW", ignore_index=False)
    table.to_csv(folder / "long.csv")
    return lambda: vvo.read_series(folder / "long.csv")


def workbook(folder: Path, scale: int) -> Reading:
    """Workbook: a year of hours, 1 column"""
    history(scale, "h", 1).to_excel(folder / "wind.xlsx")
    return lambda: vvo.read_series(folder / "wind.xlsx", unit="kW")


def smart_meters(folder: Path, scale: int) -> Reading:
    """CER: 40 meters for 200 days, 384,000 rows"""
    codes = [100 * day + half for day in range(195, 395) for half in range(1, 49)]
    one_meter = "".join(f"M {code} 0.{code % 997:03}\n" for code in codes)
    with (folder / "File1.txt").open("w", encoding="utf-8") as file:
        file.writelines(one_meter.replace("M", str(1000 + m)) for m in range(40 * scale))
    feeder = vvo.reference_study().feeder
    return lambda: vvo.read_cer(folder / "File1.txt", feeder)


def measure(read: Reading) -> str:
    """The CPU time of one reading, and the most memory that a second one allocates."""
    start = time.process_time()
    read()
    seconds = time.process_time() - start
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds:.2f} s, {peak / 1e6:.0f} MB"


def main() -> None:
    """Print a Markdown table."""
    print("| File | As described | Ten times as large |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for case in (loads, export, long_form, workbook, smart_meters):
            results = [measure(case(Path(folder), scale)) for scale in (1, 10)]
            print(f"| {case.__doc__} | {' | '.join(results)} |", flush=True)


if __name__ == "__main__":
    main()
