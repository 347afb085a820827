"""Writing .mat files as MATLAB does, where SciPy cannot.

A dict is a struct, a list a cell, a tuple of dicts an array of structs, and STRING an object.
"""

import struct

import h5py
import numpy as np
import scipy.io
import scipy.sparse

STRING = object()


def _numbers(array):
    if np.iscomplexobj(array):
        return np.rec.fromarrays([array.real, array.imag], names="real,imag")
    return array


def _references(group, name, values):
    hidden = group.file.require_group("#refs#")
    stored = [[_store(hidden, str(len(hidden)), each).ref] for each in values]
    return group.create_dataset(name, data=stored, dtype=h5py.ref_dtype)


def _store(group, name, value):
    kind = "double"
    if value is STRING:
        item, kind = group.create_dataset(name, data=np.ones((1, 6), "u4")), "string"
        item.attrs["MATLAB_object_decode"] = 3
    elif isinstance(value, dict):
        item, kind = group.create_group(name), "struct"
        for key, member in value.items():
            _store(item, key, member)
    elif isinstance(value, tuple):
        item, kind = group.create_group(name), "struct"
        for key in value[0]:
            _references(item, key, [each[key] for each in value])
    elif isinstance(value, list):
        item, kind = _references(group, name, value), "cell"
    elif scipy.sparse.issparse(value):
        item = group.create_group(name)
        item.attrs["MATLAB_sparse"] = value.shape[0]
        item["data"] = _numbers(value.data)
        item["ir"], item["jc"] = value.indices.astype("u8"), value.indptr.astype("u8")
    else:
        item = group.create_dataset(name, data=_numbers(np.atleast_2d(value.T)), compression="gzip")
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


def save_version_73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _store(file, name, value)
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def _element(kind, body):
    return struct.pack("=II", kind, len(body)) + body + bytes(-len(body) % 8)


def _matrix(kind, *parts):
    return _element(14, _element(6, struct.pack("=II", kind, 0)) + b"".join(parts))


def _for_scipy(value):
    if isinstance(value, tuple):
        return np.array([(*each.values(),) for each in value], [(key, "O") for key in value[0]])
    if isinstance(value, list):
        return np.fromiter(value, object)
    return value


def save_version_5(path, variables):
    plain = {name: _for_scipy(value) for name, value in variables.items() if value is not STRING}
    scipy.io.savemat(path, plain, do_compression=True)
    # An object has three names and no shape, and its insides lie in a nameless array at the end.
    nameless = _element(5, struct.pack("=ii", 1, 8)), _element(1, b""), _element(2, bytes(8))
    objects = b"".join(
        _matrix(
            17, *(_element(1, t.encode()) for t in (name, "MCOS", "string")), _matrix(9, *nameless)
        )
        for name in variables.keys() - plain.keys()
    )
    with open(path, "r+b") as stream:
        data = stream.read()
        stream.seek(128)
        stream.write(objects + data[128:] + _matrix(9, *nameless) * bool(objects))
