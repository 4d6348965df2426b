"""Writes a few sound inputs for each fuzzed reader to start from: seeds.py ZONODIAG FOLDER."""

import gzip
import io
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import fmpy
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.io

ROOT = Path(__file__).resolve().parents[1]
PLANTS = [ROOT / "tests/fmu/saved/plant.toml", ROOT / "fuzz/general.toml"]
TABLE = np.array([[k / 2, 1, -1, 0.1 * k, 0.2] for k in range(8)])
NAMES = ["time", "u[1]", "u[2]", "y[1]", "y[2]"]
# A saved state's header and checksum, which the target puts back.
PAYLOAD = slice(24, -16)

DESCRIPTION = b"""<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="m" guid="g" generationTool="t">
<CoSimulation modelIdentifier="m" canHandleVariableCommunicationStepSize="false"/>
<UnitDefinitions><Unit name="degC"><BaseUnit K="1" factor="1" offset="273.15"/></Unit></UnitDefinitions>
<TypeDefinitions><SimpleType name="T"><Real unit="degC" min="0" max="9"/></SimpleType></TypeDefinitions>
<DefaultExperiment startTime="0" stopTime="9" stepSize="0.25" tolerance="1e-6"/>
<ModelVariables>
<ScalarVariable name="u" valueReference="0" causality="input"><Real declaredType="T" start="1"/></ScalarVariable>
<ScalarVariable name="y" valueReference="1" causality="output" description="&amp;"><Real unit="m/s"/></ScalarVariable>
<ScalarVariable name="on" valueReference="2" causality="parameter"><Boolean start="true"/></ScalarVariable>
</ModelVariables>
<ModelStructure><Outputs><Unknown index="2" dependencies="1"/></Outputs></ModelStructure>
</fmiModelDescription>"""

EQUATIONS = [
    b"u1 - k * x1; sqrt(x2) - x2^2 + sin(pi * x1)",
    b"q = k * x(1) .^ 2\nder(x1) = if x2 > 1 then -q else atan2(u1, x2)\nder(x2) = np.tanh(1 - x2) / exp(x1)",
    b"min(u1, 0.5) - abs(x1); (1 - x2 if x1 < 0 else pow(x2, -1.5) - log10(x2 + 9))",
]


def logs() -> Iterator[bytes]:
    def rows(separator: str, clock: str = "{}") -> str:
        return "".join(separator.join([clock.format(k), *map(str, row[1:])]) + "\n" for k, row in enumerate(TABLE))

    yield (",".join(NAMES) + "\n" + rows(",")).encode()
    yield rows("   ").encode()
    yield ("# note\nTime (min);u1;u2;y1 [K];y2 [deg]\n" + rows(";").replace(".", ",")).encode("cp1252")
    yield ("\t".join(NAMES) + "\ns\tV\t%\tdegF\trad\n" + rows("\t", "2024-02-29 23:59:5{}")).encode("utf-16")
    yield ('"' + '","'.join(NAMES) + '"\r\n' + rows(",", "12:00:0{}.5").replace("0.2\n", "NaN\r\n", 2)).encode()
    header = ",".join(NAMES) + "\n"
    yield (header + rows(",", "27-Oct-24 2:59:5{} AM") + "pause\n" + rows(",", "27-Oct-24 2:00:0{} AM")).encode()
    yield (header + rows(",", "20240301T00000{}Z") + "\f" + header + rows(",", "29/2/24 23.59.5{} CET")).encode()
    yield ("Year,Month,Day,Hour,Min,Sec,u1,u2,y1,y2\n" + rows(",", "2024,3,1,9,0,{}")).encode()
    yield ("y1 Quality,device,time,u1,u2,y1,y2\n" + rows(",", "192,A,{}")).encode()
    yield ("Name u1 u2 y1 y 2\nData-Type A B C D\nUnit V (Voltage) V K K\n\n" + rows(" ", "{}000")).encode()
    tagged = [f"{k},{name},{value},0" for k, row in enumerate(TABLE) for name, value in zip(NAMES, row, strict=True)]
    yield "\n".join(["time,tag,value,StatusCode", *tagged]).encode()
    yield "\n".join(json.dumps({"time": k, "u": [1, -1], "y": list(row[3:])}) for k, row in enumerate(TABLE)).encode()
    yield gzip.compress((header + rows(",")).encode(), mtime=0)


def sheets() -> Iterator[bytes]:
    def row(number: int, cells: list[str]) -> str:
        placed = (f"<c r='{column}{number}' {cell}</c>" for column, cell in zip("ABCDE", cells, strict=True))
        return f"<row r='{number}'>{''.join(placed)}</row>"

    header = row(1, [f"t='inlineStr'><is><t>{name}</t></is>" for name in NAMES])
    merged = "<mergeCells><mergeCell ref='A1:A2'/></mergeCells>"
    for style, start, step in [(0, 0, 1), (1, 45000, 1 / 86400)]:
        cells = [[f"s='{style}'><v>{start + k * step}</v>", *["s='2'><v>0.1</v>"] * 4] for k in range(4)]
        rows = "".join(row(number, each) for number, each in enumerate(cells, 3))
        yield f"<worksheet><sheetData>{header}{rows}</sheetData>{merged}</worksheet>".encode()


def parquet_files() -> Iterator[bytes]:
    signals = {name: TABLE[:, i] for i, name in enumerate(NAMES) if i > 0}
    times = [pa.array(range(8)), pa.array(range(8), pa.timestamp("s")), pa.array(f"09:00:0{k}" for k in range(8))]
    for time, packing in zip(times * 2, ["none", "none", "none", "snappy", "zstd", "gzip"], strict=True):
        file = io.BytesIO()
        table = pa.table({"time": time, **signals})
        pq.write_table(table, file, compression=packing, store_schema=False, write_statistics=False)
        yield file.getvalue()


def mat_files() -> Iterator[bytes]:
    columns = {name: TABLE[:, [i]] for i, name in enumerate(["time", "u1", "u2", "y1", "y2"])}
    result = {
        "Aclass": ["Atrajectory", "1.1", "", "binNormal"],
        "name": NAMES,
        "description": NAMES,
        "dataInfo": np.array([[0, 1, 0, -1]] + [[2, i, 0, -1] for i in range(2, 6)], dtype=np.int32),
        "data_1": np.array([[0.0], [3.5]]),
        "data_2": TABLE,
    }
    wide = {"t": TABLE[:, 0], "u": TABLE[:, 1:3].astype(np.int16), "y": TABLE[:, 3:].astype(np.float32)}
    for version, variables in [("4", result), ("4", columns), ("5", columns), ("5", wide), ("5", {"log": wide})]:
        for compressed in [False, True]:
            file = io.BytesIO()
            scipy.io.savemat(file, variables, format=version, do_compression=compressed)
            yield file.getvalue()


def states(command: str) -> Iterator[bytes]:
    """Each is a byte that chooses the plant and the format, and then the payload."""
    for saved in sorted((ROOT / "tests/fmu/saved").glob("*.v1")):
        yield bytes([0]) + saved.read_bytes()[PAYLOAD]
    for saved in sorted((ROOT / "tests/fmu/saved").glob("*.v2")):
        yield bytes([3]) + saved.read_bytes()[PAYLOAD]
    for number, plant in enumerate(PLANTS):
        with tempfile.TemporaryDirectory() as scratch:
            subprocess.run([command, "build", plant, "-o", f"{scratch}/a.fmu"], check=True, capture_output=True)
            folder = fmpy.extract(f"{scratch}/a.fmu", unzipdir=f"{scratch}/a")
            fmu = fmpy.instantiate_fmu(folder, fmpy.read_model_description(folder), logger=lambda *_: None)
            fmu.enterInitializationMode()
            fmu.exitInitializationMode()
            for k in range(9):
                fmu.setReal([0, 1], [0.6 * 0.8**k if k != 6 or number == 0 else 5.0] * 2)
                fmu.doStep(k, 1.0)
            yield bytes([6 + number]) + bytes(fmu.serializeFMUstate(fmu.getFMUstate()))[PAYLOAD]
            fmu.freeInstance()


def main(command: str, folder: str) -> None:
    examples = [path for path in sorted((ROOT / "examples").rglob("*.toml")) if path.stat().st_size < 4000]
    seeds = {
        "plant": (path.read_bytes() for path in [*PLANTS, *examples]),
        "expression": iter(EQUATIONS),
        "log": logs(),
        "stream": logs(),
        "workbook": sheets(),
        "parquet": parquet_files(),
        "mat": mat_files(),
        "state": states(command),
        "description": iter([DESCRIPTION]),
    }
    for reader, inputs in seeds.items():
        Path(folder, reader).mkdir(parents=True, exist_ok=True)
        for number, content in enumerate(inputs):
            Path(folder, reader, f"seed-{number}").write_bytes(content)


if __name__ == "__main__":
    main(*sys.argv[1:])
