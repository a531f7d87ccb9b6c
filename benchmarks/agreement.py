"""How well a folder of FMUs agrees with their reference results: `python benchmarks/agreement.py FOLDER`.

Beside NAME.fmu it looks for NAME_ref.csv or NAME_out.csv, and for inputs in NAME_in.csv. Each interface is run
and compared with the reference, and with FMPy on the same FMU. An FMU with no reference is compared with FMPy
alone, on its outputs. The table is Markdown.
"""

import argparse
import io
import multiprocessing
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.errors import PlantError
from cosim.files import read_text
from cosim.fmi import Description, PlantStopped, Setup, describe, open_plant
from pyest.errors import InputError

PEER_SECONDS = 120
SAMPLES = 1000


def read_signals(path: Path, description: Description) -> pd.DataFrame:
    """The columns that are numeric variables of the FMU, by time. An array's cell lists its elements."""
    text = read_text(path, code_page="cp1252")
    table = pd.read_csv(io.StringIO(text), dtype=str, skipinitialspace=True).replace({"true": "1", "false": "0"})
    signals = {}
    for column in table.columns[1:]:
        names = [name for name in description.variables if name == column or name.startswith(f"{column}[")]
        if names and description.variables[names[0]].numeric:
            signals |= dict(zip(names, table[column].str.split(expand=True).to_numpy(float).T, strict=True))
    return pd.DataFrame(signals, index=table.iloc[:, 0].to_numpy(float))


def deviation(description: Description, interface: str, reference: pd.DataFrame, inputs: pd.DataFrame) -> float:
    """The largest difference from the reference at its own times, as a share of that signal's largest size."""
    # At an event the reference has several rows, and any value between them is right.
    by_instant = reference.groupby(np.round(reference.index / reference.index[-1], 9))
    lowest, highest = by_instant.min().to_numpy(), by_instant.max().to_numpy()
    instants = reference.index.to_series().groupby(by_instant.ngroup().to_numpy()).min().to_numpy()
    times = np.union1d([0.0], instants)
    held = np.array([np.interp(times + 1e-12, inputs.index, inputs[name]) for name in inputs]).T.reshape(len(times), -1)
    values = dict(zip(inputs, held[0], strict=True))
    rows = np.full((len(times), reference.shape[1]), np.nan)
    setup = Setup(list(inputs), list(reference), values=values, stop=times[-1], interface=interface)
    with open_plant(description, setup) as plant:
        try:
            plant.run(times, held, rows, inputs_first=True)
        except PlantStopped as stopped:
            if stopped.rows_done < len(times) - 1:
                raise
    rows = rows[-len(instants) :]
    outside = np.maximum(np.maximum(lowest - rows, rows - highest), 0)
    return float(np.nanmax(outside / reference.abs().max().replace(0, 1).to_numpy()))


def run_peer(path: Path, interface: str, reference: pd.DataFrame, inputs: pd.DataFrame, scratch: str) -> None:
    """In a process of its own, since FMPy gives an FMU no isolation."""
    import fmpy

    silence = os.open(os.devnull, os.O_WRONLY)
    os.dup2(silence, 1)
    os.dup2(silence, 2)
    tempfile.tempdir = scratch
    declared = {variable.name for variable in fmpy.read_model_description(path, validate=False).modelVariables}
    result = fmpy.simulate_fmu(
        path,
        validate=False,
        fmi_type=interface.title().replace("-", ""),
        start_time=0.0,
        stop_time=reference.index[-1],
        output_interval=float(f"{np.median(np.diff(reference.index.unique())):.9g}"),
        relative_tolerance=1e-8 if interface == "model-exchange" else None,
        output=list({name if name in declared else name.rpartition("[")[0] for name in reference}),
        input=inputs.rename_axis("time").to_records() if inputs.size else None,
        record_events=False,
    )
    cells = {
        name: [" ".join(map(str, np.ravel(cell).astype(float))) for cell in result[name]] for name in result.dtype.names
    }
    pd.DataFrame(cells).to_csv(Path(scratch, "peer.csv"), index=False)


def peer_result(
    description: Description, interface: str, reference: pd.DataFrame, inputs: pd.DataFrame
) -> pd.DataFrame | None:
    with tempfile.TemporaryDirectory() as scratch:
        arguments = description.path, interface, reference, inputs, scratch
        peer = multiprocessing.get_context("spawn").Process(target=run_peer, args=arguments)
        peer.start()
        peer.join(PEER_SECONDS)
        peer.kill()
        peer.join()
        result = Path(scratch, "peer.csv")
        return read_signals(result, description) if result.exists() else None


def signals_beside(description: Description, *endings: str) -> pd.DataFrame:
    for ending in endings:
        if (path := description.path.with_name(f"{description.path.stem}_{ending}.csv")).exists():
            return read_signals(path, description)
    return pd.DataFrame()


def default_experiment(description: Description) -> pd.DataFrame:
    """The outputs and the times to compare where there is no reference."""
    stop = description.stop_time or 1.0
    step = description.step_size or stop / SAMPLES
    return pd.DataFrame(0.0, np.arange(min(round(stop / step), SAMPLES) + 1) * step, list(description.outputs))


def compare(path: Path) -> Iterator[tuple[str, ...]]:
    """For each interface: the tool, the version, the interface, and the deviations from the reference and from FMPy."""
    try:
        description = describe(path)
        reference, inputs = signals_beside(description, "ref", "out"), signals_beside(description, "in")
    except ValueError as error:
        yield "", "", "", _first_line(error, path), ""
        return

    def cell(interface: str, expected: pd.DataFrame | None) -> str:
        if expected is None or expected.empty:
            return "FMPy fails" if expected is None else "none"
        try:
            return f"{deviation(description, interface, expected, inputs):.1g}"
        except (InputError, PlantError) as error:
            return _first_line(error, path)

    for interface in description.interfaces:
        peer = peer_result(
            description, interface, default_experiment(description) if reference.empty else reference, inputs
        )
        yield description.tool, description.fmi_version, interface, cell(interface, reference), cell(interface, peer)


def _first_line(error: Exception, path: Path) -> str:
    return str(error).removeprefix(f"{path}: ").splitlines()[0]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    paths = sorted(folder.rglob("*.fmu"))
    if not paths:
        print(f"{folder}: there is no FMU in this folder.", file=sys.stderr)
        return 2
    print("| FMU | tool | FMI | interface | from the reference | from FMPy |\n|---|---|---|---|---|---|")
    for path in paths:
        for cells in compare(path):
            print("|", " | ".join((path.relative_to(folder).with_suffix("").as_posix(), *cells)), "|", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
