"""All use of uproot's parts that are not public. pyproject.toml pins the versions checked.

Run `make test interop` before raising that pin.
"""

from __future__ import annotations

import copy
import io
import re
import struct
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import uproot
import xxhash
from uproot.writing import _cascade, _cascadentuple, _cascadetree

ByteReader = Callable[[int, int], bytes]  # from a start and a size
_ROLE = uproot.const.RNTupleFieldRole
_WRITABLE_TYPES = {
    _ROLE.LEAF: re.compile(r"bool|float|double|std::(u?int\d+_t|string|array<.*>)"),
    _ROLE.COLLECTION: re.compile(r"|(std::vector|std::optional|ROOT::VecOps::RVec)<.*>"),
    _ROLE.RECORD: re.compile(r"|std::(pair|tuple)<.*>"),
}
_ARRAY_HEADER, _ATTACHMENTS = 25, 28  # bytes in an empty TObjArray, and after fLeaves
_CHECKSUM = struct.Struct("<Q")
_EMPTY_LIST_FRAME = _cascadentuple._serialize_rntuple_list_frame([])


class CannotCopy(Exception):
    """An object cannot be copied byte for byte; the text says why."""


class TreeWriter:
    """uproot's TTree writer, made to describe the tree once, at the end, and compressed.

    On its own it does so again whenever a table grows, in a time that goes as the square of the
    number of branches: ten seconds each time for NanoAOD.
    """

    def __init__(
        self,
        file: Any,
        path: str,
        types: Mapping[str, Any],
        title: str = "",
        counter_of: Callable[[str], str] | None = None,
    ) -> None:
        folder, _, name = path.rpartition("/")
        self._file, self._directory = file.file, (file.mkdir(folder) if folder else file)._cascading
        segments = self._directory.freesegments
        self._tree = _cascadetree.Tree(
            self._directory, name, title, types, segments, counter_of, None, 2, 1.5
        )
        self._tree._relocate = self._tree.write_updates = lambda *_: None
        leaves = [getattr(uproot.models.TLeaf, f"Model_TLeaf{letter}_v1") for letter in "BSILFDCO"]
        models = [
            *leaves,
            uproot.models.TBranch.Model_TBranch_v13,
            uproot.models.TTree.Model_TTree_v20,
        ]
        raw = (streamer for model in models for streamer in model.class_rawstreamers)
        add_streamers(file, [_cascade.RawStreamerInfo(*streamer) for streamer in raw])

    def imitate(self, tree: Any, branches: Mapping[str, Any]) -> None:
        """Take over the titles, leaf names and counter types of an original."""
        self._tree._metadata["fWeight"] = tree.member("fWeight")
        for datum in self._tree._branch_data:
            if (branch := branches.get(datum["fName"])) is not None:
                leaf = branch.member("fLeaves")[0]
                datum["fTitle"] = branch.title
                datum["leaf_name"], datum["leaf_title"] = map(leaf.member, ("fName", "fTitle"))
                if datum["kind"] == "counter":
                    datum["dtype"] = branch.interpretation.from_dtype

    def extend(self, columns: Mapping[str, Any]) -> None:
        self._tree.extend(self._file, self._file.sink, columns)

    def close(self) -> None:
        """Join the descriptions of trees that have one of the branches each."""
        tree, bare = self._tree, self._description([])
        # It ends with empty arrays of branches and of leaves, and then unset attachments.
        leaves_start = len(bare) - _ARRAY_HEADER - _ATTACHMENTS
        branches, leaves = bytearray(), []
        for datum in tree._branch_data:
            part = self._description([datum])[leaves_start : -(_ARRAY_HEADER + 4 + _ATTACHMENTS)]
            datum["tleaf_reference_number"] += len(branches)
            leaves.append(struct.pack(">I", datum["tleaf_reference_number"]))
            branches += part
        header = bare[leaves_start:-_ATTACHMENTS]
        arrays = (
            _counted(header[:-8] + struct.pack(">ii", len(leaves), 0) + items)
            for items in (bytes(branches), b"".join(leaves))
        )
        whole = _counted(
            b"".join([bare[: leaves_start - _ARRAY_HEADER], *arrays, bare[-_ATTACHMENTS:]])
        )
        packed = uproot.compression.compress(whole, self._file.compression)
        self._directory.add_object(
            self._file.sink, "TTree", tree._name, tree._title, packed, len(whole), big=True
        )

    def _description(self, branches: list[dict[str, Any]]) -> bytes:
        tree, buffer = copy.copy(self._tree), io.BytesIO()
        tree._branch_data, tree._key = branches, SimpleNamespace(seek_location=0, num_bytes=0)
        for datum in branches:
            if datum["kind"] == "counter":  # its maximum is stored as a signed number
                signed = np.array(datum["tleaf_maximum_value"]).astype(
                    f"i{datum['dtype'].itemsize}"
                )
                datum["tleaf_maximum_value"] = int(signed)
        buffer.write(b"".join(tree._build_out()))
        _cascadetree.Tree.write_updates(tree, uproot.sink.file.FileSink(buffer))
        return buffer.getvalue()


def _counted(record: bytes) -> bytes:
    """Correct the byte count with which a record starts."""
    return struct.pack(">I", (len(record) - 4) | int(uproot.const.kByteCountMask)) + record[4:]


def has_attachments(tree: Any) -> bool:
    """Whether any of the members after fLeaves, such as fUserInfo, is set."""
    return bool(tree.chunk.raw_data[_end_of(tree.member("fLeaves")) :].any())


def _end_of(model: Any) -> int:
    return int(model.cursor.index + model.num_bytes)


def add_streamers(file: Any, streamers: Sequence[Any]) -> None:
    """Descriptions of classes, without which their objects cannot be read."""
    file.file._cascading.streamers.update_streamers(file.file.sink, streamers)


def keys_of(directory: Any) -> list[Any]:
    """Every key, whatever characters its name has."""
    return list(directory._keys)


def copy_object(directory: Any, key: Any, read: ByteReader) -> None:
    _add_object(directory, key, read(key.data_cursor.index, key.data_compressed_bytes))


def copy_tree(directory: Any, key: Any, tree: Any, read: ByteReader) -> None:
    """Copy the baskets as they are, and correct their addresses in the tree's description."""
    description = bytearray(tree.chunk.raw_data)
    branches = list(tree.itervalues(recursive=True))
    if (references := tree.member("fBranchRef", none_if_missing=True)) is not None:
        branches.append(references)
    for branch in branches:
        seeks = np.array(branch.member("fBasketSeek"), ">i8")
        plain = branch if branch.classname == "TBranch" else branch.base("TBranch")[0]
        # A TBranch ends with these addresses and a file name, which is normally empty.
        end = _end_of(plain) - 1
        if description[end - seeks.nbytes : end + 1] != seeks.tobytes() + b"\0":
            raise CannotCopy("its baskets are in another file, or in a very old format")
        for i in np.flatnonzero(seeks):
            size = int(branch.member("fBasketBytes")[i])
            seeks[i] = _add_basket(directory, read(int(seeks[i]), size))
        description[end - seeks.nbytes : end] = seeks.tobytes()
    packed = uproot.compression.compress(bytes(description), directory.file.compression)
    _add_object(directory, key, packed)


def _add_object(directory: Any, key: Any, packed: bytes) -> None:
    new = directory._cascading.add_object(
        directory.file.sink,
        key.fClassName,
        key.fName,
        key.fTitle,
        packed,
        key.data_uncompressed_bytes,
        big=key.is_64bit or None,
    )
    # References inside an object count from the start of its key.
    if new.num_bytes != key.fKeylen:
        raise CannotCopy("its key would change in length")


def _add_basket(directory: Any, basket: bytes) -> int:
    data = bytearray(basket)
    size, version = struct.unpack_from(">ih", data)
    if size != len(data):
        raise CannotCopy("it is damaged: a basket is not where the tree says")
    segments, sink = directory._cascading.freesegments, directory.file.sink
    location: int = segments.allocate(size)
    if version < 1000 and location >= uproot.const.kStartBigFile:
        raise CannotCopy("its baskets cannot lie beyond 2 GB")
    addresses = ">qq" if version > 1000 else ">ii"
    struct.pack_into(addresses, data, 18, location, directory._cascading.key.location)
    sink.write(location, data)
    segments.write(sink)
    return location


def link_fields(ntuple: Any) -> None:
    """List every field's children in one pass; uproot would make a pass for each field."""
    for field in ntuple.all_fields:
        field._fields = []
    for field in ntuple.all_fields:
        if not (field.top_level or field.is_anonymous):
            holder = field.parent
            holder._fields.append(field)
            while holder.is_anonymous:
                holder = holder.parent
                holder._fields.append(field)


def unpacked_bytes(ntuple: Any) -> int:
    bits = [column.nbits for column in ntuple.column_records]
    return sum(
        page.num_elements * size // 8
        for cluster in ntuple.page_link_list
        for column, size in zip(cluster, bits, strict=False)
        for page in column.pages
    )


def verify_page_checksums(ntuple: Any) -> None:
    """Make reads check the pages that ROOT wrote; uproot does not, and zstd may not notice."""
    checked = {
        page.locator.offset
        for cluster in ntuple.page_link_list
        for column in cluster
        for page in column.pages
        if page.has_checksum
    }
    read_unchecked = ntuple.read_locator

    def read_locator(locator: Any, unpacked: int) -> Any:
        if locator.offset not in checked:
            return read_unchecked(locator, unpacked)
        start, size = locator.offset, locator.num_bytes
        chunk = ntuple.file.source.chunk(start, start + size + _CHECKSUM.size)
        if _CHECKSUM.pack(xxhash.xxh3_64_intdigest(chunk.raw_data[:size])) != bytes(
            chunk.raw_data[size:]
        ):
            raise ValueError(f"the page at byte {start:,} fails its checksum")
        cursor = uproot.source.cursor.Cursor(start)
        if size >= unpacked:
            return chunk, cursor
        page = uproot.compression.decompress(chunk, cursor, {}, size, unpacked)
        return page, uproot.source.cursor.Cursor(0)

    ntuple.read_locator = read_locator


def is_writable_field(field: Any) -> bool:
    pattern = _WRITABLE_TYPES.get(field.record.struct_role)
    return pattern is not None and pattern.fullmatch(field.typename) is not None


class _ProjectedField(_cascadentuple.NTuple_Field_Description):  # type: ignore[misc]
    source_id: int

    def serialize(self) -> bytes:
        return bytes(super().serialize() + struct.pack("<I", self.source_id))


class _HeaderLike(_cascadentuple.NTuple_Header):  # type: ignore[misc]
    """uproot's header for a form, with the type names and the projections of an original."""

    def __init__(self, original: Any, name: str, form: Any) -> None:
        self._original = original
        self._aliases: list[bytes] = []
        super().__init__(None, name, original.description, form)

    def generate_field_col_records(self) -> None:
        super().generate_field_col_records()
        records, originals = self._field_records, self._original.field_records
        by_path = {_path_of(records, i): i for i in range(len(records))}
        new_ids: dict[int, int] = {}
        for i, old in enumerate(originals):
            if old.source_field_id is None and (path := _path_of(originals, i)) in by_path:
                new_ids[i] = by_path[path]
                new = records[new_ids[i]]
                new.type_name, new.type_alias = old.type_name, old.type_alias
                new.field_description = old.field_desc
        for i, old in enumerate(originals):
            if old.source_field_id in new_ids and old.parent_field_id in (i, *new_ids):
                new_ids[i] = len(records)
                self._add_projection(old, new_ids[i], new_ids)

    def _add_projection(self, old: Any, field_id: int, new_ids: Mapping[int, int]) -> None:
        field = _ProjectedField(
            new_ids[old.parent_field_id],
            old.struct_role,
            old.field_name,
            old.type_name,
            flags=old.flags & ~uproot.const.RNTupleFieldFlags.CHECKSUM,
            type_alias=old.type_alias,
            field_description=old.field_desc,
            repetition=old.repetition,
        )
        field.source_id = new_ids[old.source_field_id]
        self._field_records.append(field)
        self._aliases += [
            struct.pack("<II", column_id, field_id)
            for column_id, column in enumerate(self._column_records)
            if column.field_id == field.source_id
        ]

    def serialize(self) -> bytes:
        if not vars(self)["_serialize"]:
            # uproot ends a header with no alias columns, no extra types, and the checksum.
            payload = super().serialize()[8 : -2 * len(_EMPTY_LIST_FRAME) - _CHECKSUM.size]
            payload += _cascadentuple._serialize_rntuple_list_frame(self._aliases, rawinput=True)
            payload += _EMPTY_LIST_FRAME
            kind, size = uproot.const.RNTupleEnvelopeType.HEADER, 8 + len(payload) + _CHECKSUM.size
            envelope = _cascadentuple._serialize_envelope_header(kind, size) + payload
            self._checksum = xxhash.xxh3_64_intdigest(envelope)
            self._serialize = envelope + _CHECKSUM.pack(self._checksum)
        return bytes(self._serialize)


def _path_of(records: Sequence[Any], index: int) -> tuple[str, ...]:
    record = records[index]
    above = () if record.parent_field_id == index else _path_of(records, record.parent_field_id)
    return (*above, record.field_name)


def make_ntuple_like(file: Any, path: str, form: Any, original: Any) -> Any:
    """What `mkrntuple` does, but with `_HeaderLike`."""
    folder, _, name = path.rpartition("/")
    directory = (file.mkdir(folder) if folder else file)._cascading
    header = _HeaderLike(original, name, form)
    footer = _cascadentuple.NTuple_Footer(None, header._checksum)
    version = uproot.const.rntuple_version_for_writing
    anchor = _cascadentuple.NTuple_Anchor(None, *version, *[None] * 6, 0)
    cascade = _cascadentuple.NTuple(
        directory, form, directory.freesegments, header, footer, [], anchor
    )
    cascade.write(file.file.sink)
    return uproot.writing.writable.WritableNTuple(tuple(path.split("/")), file.file, cascade)
