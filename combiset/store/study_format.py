"""A study as HDF5. Each version only adds to the last; ``docs/file-formats.md`` describes all."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import get_args

import h5py
import numpy as np

from combiset.store.entries import EntryNames, SeriesEntries, packed_names, unpacked_names
from combiset.store.records import (
    Contents,
    Correction,
    DroppedScenario,
    Outputs,
    Record,
    RunNote,
    State,
)

_STATES: tuple[State, ...] = get_args(State)
_TIMES = ("asked_at", "told_at", "seconds")
_ONE_NUMBER = -1  # the length of an output that is no array


def origin_of(problem: str) -> str:
    """What a study that began with this problem is known by, however it is amended later."""
    return hashlib.sha256(problem.encode()).hexdigest()


def read_study(file: h5py.File) -> tuple[str, Contents]:
    """The study's origin and its contents."""
    problem = file["problem"].asstr()[()]
    records = _read_records(file)
    if "provenance" not in file:
        return origin_of(problem), Contents(problem, records=records)
    facts = json.loads(file["provenance"][()])
    return facts["origin"], Contents(
        problem,
        math.nan if facts["created_at"] is None else facts["created_at"],
        facts["version"],
        records,
        tuple(Correction(**entry) for entry in facts["corrections"]),
        tuple(RunNote(**entry) for entry in facts["runs"]),
        tuple(DroppedScenario(**entry) for entry in facts.get("dropped_scenarios", ())),
    )


def _read_records(file: h5py.File) -> tuple[Record, ...]:
    group = file["evaluations"]
    members, offsets = group["members"][()], group["offsets"][()].tolist()
    n = len(offsets) - 1
    columns = {name: group[name][()].tolist() for name in _TIMES}
    columns |= {name: group[name].asstr()[()].tolist() for name in ("reason", "run")}
    columns["state"] = [_STATES[state] for state in group["state"][()].tolist()]
    if "outputs" in file:
        columns["outputs"] = _read_outputs(file["outputs"], n)
        columns["note"] = group["note"].asstr()[()].tolist()
        columns["excused"] = group["excused"][()].astype(bool).tolist()
    else:
        values = group["value"][()].tolist()
        columns["outputs"] = [{} if math.isnan(value) else {"value": value} for value in values]
    if "scenario" in group:
        columns["scenario"] = json.loads(group["scenario"][()])
    if "reordered" in group:
        columns["reordered"] = group["reordered"][()].astype(bool).tolist()
    else:  # only a run is sure to have had the members in the space's own order
        columns["reordered"] = [not run for run in columns["run"]]
    return tuple(
        Record(i + 1, members[offsets[i] : offsets[i + 1]], **dict(zip(columns, row, strict=True)))
        for i, row in enumerate(zip(*columns.values(), strict=True))
    )


def _read_outputs(group: h5py.Group, n: int) -> list[Outputs]:
    names, numbers = group["names"].asstr()[()].tolist(), group["numbers"][()]
    outputs: list[Outputs] = [{} for _ in range(n)]
    series: dict[int, EntryNames | None] = {}
    if "series" in group:
        places, positions = group["series"][()].T
        entry_names = unpacked_names(group["series_names"][()], positions)
        series = dict(zip(places.tolist(), entry_names, strict=True))
    start = 0
    for place, (row, name, length) in enumerate(group["entries"][()].tolist()):
        if length == _ONE_NUMBER:
            outputs[row][names[name]] = float(numbers[start])
            start += 1
        else:
            own = numbers[start : start + length]
            outputs[row][names[name]] = (
                SeriesEntries(own, series[place]) if place in series else own
            )
            start += length
    return outputs


def write_study(file: h5py.File, origin: str, contents: Contents) -> None:
    text = h5py.string_dtype()
    facts = {
        "origin": origin,
        "created_at": None if math.isnan(contents.created_at) else contents.created_at,
        "version": contents.version,
        "corrections": [asdict(entry) for entry in contents.corrections],
        "runs": [asdict(entry) for entry in contents.runs],
    }
    if contents.dropped_scenarios:
        facts["dropped_scenarios"] = [asdict(entry) for entry in contents.dropped_scenarios]
    file.create_dataset("problem", data=contents.problem, dtype=text)
    file.create_dataset("provenance", data=json.dumps(facts), dtype=text)
    records = contents.records
    group = file.create_group("evaluations")
    codes = [record.code for record in records]
    group["members"] = np.concatenate(codes) if codes else np.empty(0, np.int64)
    group["offsets"] = np.cumsum([0, *map(len, codes)])
    group["state"] = np.array([_STATES.index(record.state) for record in records], np.uint8)
    group["value"] = np.array([_plain_value(record) for record in records], float)
    for name in ("excused", "reordered"):
        group[name] = np.array([getattr(record, name) for record in records], np.uint8)
    for name in _TIMES:
        group[name] = np.array([getattr(record, name) for record in records], float)
    for name in ("reason", "run", "note"):
        group[name] = np.array([getattr(record, name) for record in records], text)
    if any(record.scenario is not None for record in records):
        group.create_dataset("scenario", data=json.dumps([r.scenario for r in records]), dtype=text)
    _write_outputs(file.create_group("outputs"), records)


def _plain_value(record: Record) -> float:
    """The column of version 1, which other programs read."""
    value = record.outputs.get("value", math.nan) if record.state == "done" else math.nan
    if isinstance(value, SeriesEntries):  # which one number stands for a series is up to the goal
        return math.nan
    return float(value.sum()) if isinstance(value, np.ndarray) else value


def _write_outputs(group: h5py.Group, records: Sequence[Record]) -> None:
    names: dict[str, int] = {}
    entries: list[tuple[int, int, int]] = []
    numbers: list[Sequence[float] | np.ndarray] = [()]
    series: dict[int, EntryNames | None] = {}
    for row, record in enumerate(records):
        for name, output in record.outputs.items():
            index = names.setdefault(name, len(names))
            if isinstance(output, SeriesEntries):
                series[len(entries)] = output.names
            if isinstance(output, np.ndarray | SeriesEntries):
                entries.append((row, index, len(output)))
                numbers.append(np.asarray(output))
            else:
                entries.append((row, index, _ONE_NUMBER))
                numbers.append([output])
    group["names"] = np.array(list(names), h5py.string_dtype())
    group["entries"] = np.array(entries, np.int32).reshape(-1, 3)
    group["numbers"] = np.concatenate(numbers, dtype=float)
    if series:
        # By output, so that the series that share their names come one after another.
        places = sorted(series, key=lambda place: entries[place][1])
        text, positions = packed_names(series[place] for place in places)
        group["series"] = np.column_stack([places, positions]).astype(np.int32)
        group.create_dataset("series_names", data=text, dtype=h5py.string_dtype())
