"""The layout of JSON files."""

import json

import pytest

from vacdh._output.files import write_json


def test_a_short_document_is_indented_throughout(tmp_path):
    document = {"a": [1, {"b": (None, 0.5)}, [], {}], 3: 'é"', None: True, "0}": {"{": 0}}
    write_json(document, tmp_path / "out.json")
    assert (tmp_path / "out.json").read_text() == json.dumps(document, indent=2) + "\n"


def test_each_item_of_a_long_list_takes_one_line(tmp_path):
    document = {"timeline": [{"start": start, "hits": None} for start in range(2000)]}
    write_json(document, tmp_path / "out.json")
    text = (tmp_path / "out.json").read_text()
    assert (json.loads(text), text.count("\n")) == (document, 2004)


@pytest.mark.parametrize("count", [1, 2000])
def test_nan_is_refused(tmp_path, count):
    with pytest.raises(ValueError, match="JSON compliant"):
        write_json([{"mean": float("nan")}] * count, tmp_path / "out.json")
