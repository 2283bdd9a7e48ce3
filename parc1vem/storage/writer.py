"""The writing side of a results directory."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from parc1vem.errors import InputError
from parc1vem.mesh.polygons import Mesh
from parc1vem.storage import atomic, casefile, filenames, hdf5, history, meshfile, xdmf
from parc1vem.storage.checkpoint import Checkpoint, write_checkpoint
from parc1vem.storage.claim import Claim
from parc1vem.storage.directory import check_usable, clear_temporaries, discard_results, has_checkpoint
from parc1vem.storage.hdf5 import Stream
from parc1vem.storage.jsontext import portable_json
from parc1vem.storage.meshstream import MeshStream, remove_meshes, store_mesh
from parc1vem.storage.snapshots import Snapshot, find_snapshots, write_snapshot

Mode = Literal["new", "overwrite", "resume"]

_log = logging.getLogger(__name__)


class RunWriter:
    """Writes one run's results so that a kill at any instant, or a full disk, damages nothing finished.

    The constructor claims the directory and removes no results. Call `rewind` if `checkpoint` is set and
    `start` if not, then the writing methods, and `close` in the end. A failed write raises `OutputError`,
    perhaps before its streams are consumed.

    A state has the rows (value, d/dx, d/dy), one for each point of its mesh.

    Args:
        directory: where to write; made if need be.
        mode: what to do with earlier results: refuse them, replace them, or continue them.
        pfhub: a PFHub benchmark such as "1b", to write its energy curve too.

    Attributes:
        checkpoint: the checkpoint to continue from, if the mode is "resume" and there is one.
    """

    def __init__(self, directory: str | os.PathLike[str], mode: Mode, pfhub: str | None = None) -> None:
        self.directory = Path(directory).absolute()
        self.checkpoint: Checkpoint | None = None
        self._pfhub = pfhub
        self._tables: list[history.Table] = []
        self._snapshots: list[Snapshot] = []
        self._sizes: dict[str, xdmf.Sizes] = {}
        self._claim = _claim(self.directory, mode)
        try:
            # The last owner may have written more while we waited for the claim.
            check_usable(self.directory, mode)
            if mode == "resume" and has_checkpoint(self.directory):
                self.checkpoint = Checkpoint(self.directory / filenames.CHECKPOINT)
                self._snapshots = find_snapshots(self.directory)
        except BaseException:
            self.close()
            raise

    @property
    def snapshot_times(self) -> list[float]:
        """The times that have a snapshot, ascending."""
        return [snapshot.time for snapshot in self._snapshots]

    def start(self, mesh: Mesh, *, axisymmetric: bool = False) -> None:
        """Begin afresh on the mesh that the user gave, removing an earlier run's files."""
        discard_results(self.directory, self._claim.verify)
        self.checkpoint = None
        self._snapshots = []
        self._write_mesh(mesh, axisymmetric)
        self._open_tables(0)

    def rewind(self) -> None:
        """Bring the directory back to the moment of the checkpoint."""
        if self.checkpoint is None:
            raise RuntimeError("there is no checkpoint to rewind to")
        clear_temporaries(self.directory, self._claim.verify)
        self._open_tables(self.checkpoint.history_rows)
        if missing := self.checkpoint.history_rows - self._tables[0].rows:
            _log.warning(
                "%s has lost %d rows since the checkpoint was saved. The run goes on without them.",
                self.directory / filenames.HISTORY,
                missing,
            )
        try:
            with hdf5.reading(self.directory / filenames.MESH) as file:
                self._sizes[filenames.MESH] = xdmf.Sizes.of(file)
                hdf5.verify(file)
        except hdf5.UnreadableFile:
            self._write_mesh(self.checkpoint.mesh(), self.checkpoint.axisymmetric)
        for name in sorted({snapshot.mesh for snapshot in self._snapshots} - {filenames.MESH}):
            try:
                with hdf5.reading(self.directory / name) as file:
                    self._sizes[name] = xdmf.Sizes.of(file)
            except hdf5.UnreadableFile as error:
                _log.warning("%s The snapshots on that mesh are left out of %s.", error, filenames.INDEX)
        self._write_index()

    def record(self, row: Mapping[str, float]) -> None:
        """Append a row to the history. Its keys name the columns, and a new key adds one."""
        self._claim.verify()
        self._tables[0].append(row)
        if self._pfhub:
            self._tables[1].append({"time": row["time"], "free_energy": row["energy"]})

    def save_checkpoint(
        self,
        meta: dict[str, Any],
        states: Sequence[Stream],
        *,
        n_points: int | None = None,
        arrays: Mapping[str, Stream] | None = None,
    ) -> None:
        """Replace the checkpoint by one with `meta`, the mesh of `start`, the states and the named arrays.

        The states are consumed in order, and then the arrays, which hold integers or floats.

        Args:
            n_points: the rows of each state, if the run has refined the mesh.
        """
        for table in self._tables:
            table.sync()
        with hdf5.creating(self.directory / filenames.CHECKPOINT, self._claim.verify) as file:
            write_checkpoint(
                file,
                self.directory / filenames.MESH,
                meta,
                states,
                arrays or {},
                n_points=n_points or self._sizes[filenames.MESH].points,
                history_rows=self._tables[0].rows,
            )

    def save_snapshot(
        self,
        time: float,
        step: int,
        fields: Mapping[str, Stream],
        *,
        mesh: MeshStream | None = None,
        mechanics: str = "",
    ) -> None:
        """Save the functions that `Snapshot.fields` lists, replacing any snapshot of the same time.

        They are on the mesh of `start`, or on `mesh`, which is consumed before them.
        """
        name = filenames.MESH
        if mesh is not None:
            name, sizes = store_mesh(self.directory, mesh, self._claim.verify)
            self._sizes[name] = sizes
        numbers = {snapshot.time: snapshot.number for snapshot in self._snapshots}
        number = numbers.get(time, max(numbers.values(), default=-1) + 1)
        snapshot = Snapshot(float(time), number, tuple(fields), name, mechanics)
        with hdf5.creating(self.directory / snapshot.name, self._claim.verify) as file:
            write_snapshot(file, snapshot, step, fields, self._sizes[name].points)
        self._snapshots = sorted([snapshot, *(other for other in self._snapshots if other.number != number)])
        self._write_index()

    def write_summary(self, summary: Mapping[str, Any]) -> None:
        """Replace summary.json, and case.toml unless that is a file of the user's own."""
        text = portable_json({"format_version": filenames.FORMAT_VERSION, **summary})
        self._write(filenames.SUMMARY, text.encode())
        if "case" in summary and casefile.may_replace(self.directory / filenames.CASE):
            self._write(filenames.CASE, casefile.case_file_text(summary).encode())

    def write_picture(self, png: bytes) -> None:
        """Replace final.png."""
        self._write(filenames.PICTURE, png)

    def close(self) -> None:
        """Release the directory. Never raises, and may be called again."""
        self._close_tables()
        self._claim.release()

    def _write(self, name: str, data: bytes) -> None:
        atomic.write_file(self.directory / name, data, self._claim.verify)

    def _write_mesh(self, mesh: Mesh, axisymmetric: bool) -> None:
        with hdf5.creating(self.directory / filenames.MESH, self._claim.verify) as file:
            meshfile.write_mesh(file, mesh, axisymmetric)
            hdf5.write_array(file, "topology", xdmf.mixed_topology(mesh), "<i8")
            if self._pfhub:
                # Tells a later overwrite which energy curve is this run's, and not the user's.
                file.attrs["pfhub"] = self._pfhub
            self._sizes[filenames.MESH] = xdmf.Sizes.of(file)

    def _write_index(self) -> None:
        if self._snapshots:
            self._write(filenames.INDEX, xdmf.index_text(self._sizes, self._snapshots).encode())
        remove_meshes(self.directory, {snapshot.mesh for snapshot in self._snapshots}, self._claim.verify)

    def _open_tables(self, rows: int) -> None:
        self._close_tables()
        fence, path = self._claim.verify, self.directory / filenames.HISTORY
        fence()
        self._tables.append(history.Table(path, rows, fence))
        if self._pfhub:
            curve = self.directory / filenames.pfhub_name(self._pfhub)
            history.write_columns(curve, ("time", "free_energy"), path, ("time", "energy"), fence)
            self._tables.append(history.Table(curve, rows, fence))

    def _close_tables(self) -> None:
        while self._tables:
            self._tables.pop().close()


def _claim(directory: Path, mode: Mode) -> Claim:
    """Make and claim the directory, which also shows that it is writable."""
    with atomic.reporting(directory):
        try:
            if directory.exists() and not directory.is_dir():
                raise InputError(f"{directory} is not a directory. Choose another --output.")
            # Before the claim, so that a run that is going to be refused takes nothing over.
            check_usable(directory, mode)
            directory.mkdir(parents=True, exist_ok=True)
            return Claim(directory)
        except OSError as error:
            if error.errno in atomic.NO_SPACE:
                raise
            raise InputError(
                f"Cannot write to {directory}: {error.strerror}. Choose another --output."
            ) from error
