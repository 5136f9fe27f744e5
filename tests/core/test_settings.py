import json

import pytest

import s3ttv
from s3ttv.settings import load_settings, save_settings

FIRST_RELEASE = '{"format": 1, "version": "0.1.0", "options": {"strength": 1.5, "stripes": "vertical"}}'


@pytest.fixture
def path(tmp_path):
    return tmp_path / "settings.json"


def test_only_what_differs_from_the_defaults_is_kept(path):
    changed = {"method": "full", "value_range": (0.0, 2.0), "impulses": False}
    save_settings(path, changed | {"strength": 1, "rank": None})
    assert json.loads(path.read_text())["options"].keys() == changed.keys()
    assert load_settings(path) == changed


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_first_releases_file_opens_as_any_editor_saves_it(path, encoding):
    path.write_text(FIRST_RELEASE + "\r\n", encoding)
    assert load_settings(path) == {"strength": 1.5, "stripes": "vertical"}


def test_a_report_serves_as_settings(path):
    s3ttv.Report([0.1], [20.0], options={"method": "fast", "strength": 2.0}).save(path)
    assert load_settings(path) == {"strength": 2.0}


def test_wrong_options_are_not_saved(path):
    with pytest.raises(s3ttv.InputError, match="strength"):
        save_settings(path, {"strength": -1})
    assert not path.exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not valid JSON"),
        (b'{"format": 1,\n"options": {"strength": 1,5}}', "line 2"),
        (b"II*\x00\xff\xfe\x80", "not a settings file"),
        (b"[" * 100_000, "not a settings file"),
        (b'{"strength": 2}', "looks like this"),
        (b'{"format": 1, "strength": 2, "options": {}}', "Move it inside"),
        (b'{"format": 2, "options": {}}', "later release"),
        (b'{"format": 1, "options": {"strenght": 2}}', "Did you mean 'strength'"),
        (b'{"format": 1, "options": {"strength": NaN}}', "must be a number"),
        (b'{"format": 1, "options": {"rank": 2, "rank": 3}}', "given twice"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_file_gets_a_message_that_names_it(path, content, message):
    path.write_bytes(content)
    with pytest.raises(s3ttv.InputError, match=message) as caught:
        load_settings(path)
    assert path.name in str(caught.value)


def test_missing_file(path):
    with pytest.raises(s3ttv.InputError, match="cannot be read"):
        load_settings(path)
